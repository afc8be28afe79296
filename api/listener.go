package api

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// NewListener returns a listener for a server from NewServer. It serves HTTP/1.1, over TLS unless
// config is nil. It gives a problem document to the requests that net/http refuses before any
// handler runs: one with a bad percent escape or oversized headers, and plain HTTP to a TLS port.
func NewListener(inner net.Listener, config *tls.Config) net.Listener {
	if config != nil {
		config = config.Clone()
		config.NextProtos = nil
	}
	return listener{inner, config}
}

type listener struct {
	net.Listener
	tls *tls.Config
}

func (l listener) Accept() (net.Conn, error) {
	socket, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &conn{Conn: socket, log: slog.New(slog.DiscardHandler)}
	if l.tls != nil {
		c.unsecured = tls.Server(socket, l.tls)
		c.Conn = c.unsecured
	}
	return c, nil
}

// conn is a client's connection. NewServer sets log and clears replying.
type conn struct {
	net.Conn
	log *slog.Logger
	// unsecured is Conn until its TLS handshake has been tried. Only Read uses it.
	unsecured *tls.Conn
	// replying is set from the first byte of a reply until the connection is idle again. It keeps a
	// stored value from being mistaken for one of net/http's own replies.
	replying atomic.Bool
}

// Read makes the TLS handshake first, under the deadline that the server has set for the headers.
func (c *conn) Read(p []byte) (int, error) {
	if secured := c.unsecured; secured != nil {
		c.unsecured = nil
		if err := secured.Handshake(); err != nil {
			c.log.Warn("a TLS handshake failed", "client", c.RemoteAddr().String(), "cause", err)
			if notTLS, ok := errors.AsType[tls.RecordHeaderError](err); ok && notTLS.Conn != nil {
				refusePlainHTTP(notTLS.Conn)
			}
			return 0, io.EOF
		}
	}
	return c.Conn.Read(p)
}

// refusePlainHTTP answers, and then reads on for a moment: closing a socket that has unread bytes
// resets the connection, which can destroy the answer.
func refusePlainHTTP(socket net.Conn) {
	_ = socket.SetDeadline(time.Now().Add(time.Second))
	const detail = "this node speaks only TLS, and the request was plain HTTP"
	if _, err := socket.Write(rawProblem(http.StatusBadRequest, apijson.CodeTLS, detail)); err == nil {
		_, _ = io.CopyN(io.Discard, socket, 2*kv.MaxValueBytes)
	}
}

// net/http writes these replies itself, each in one call, to a request that it cannot parse.
const (
	plainHeaders   = "\r\nContent-Type: text/plain; charset=utf-8\r\nConnection: close\r\n\r\n"
	status400      = "400 Bad Request"
	status431      = "431 Request Header Fields Too Large"
	plainMalformed = "HTTP/1.1 " + status400 + plainHeaders + status400
	plainTooLarge  = "HTTP/1.1 " + status431 + plainHeaders + status431
)

func (c *conn) Write(p []byte) (int, error) {
	var problem []byte
	switch {
	case c.replying.Swap(true):
	case string(p) == plainMalformed:
		problem = rawProblem(http.StatusBadRequest, kv.ErrInvalid,
			"the request is not valid HTTP: in a path, write % as %25 and a space as %20")
	case string(p) == plainTooLarge:
		problem = rawProblem(http.StatusRequestHeaderFieldsTooLarge, kv.ErrTooLarge,
			fmt.Sprintf("a request's path and headers are limited to %d KiB", maxHeaderBytes>>10))
	}
	if problem == nil {
		return c.Conn.Write(p)
	}
	if _, err := c.Conn.Write(problem); err != nil {
		return 0, err
	}
	return len(p), nil
}

// CloseWrite lets net/http finish a reply before it closes a connection whose request is unread.
func (c *conn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}

// rawProblem returns a whole HTTP reply to a request that no handler saw.
func rawProblem(status int, code kv.Code, detail string) []byte {
	title := http.StatusText(status)
	problem := apijson.Problem{Title: title, Status: status, Code: code, Detail: detail, Outcome: kv.NotApplied}
	body, _ := apijson.Marshal(problem) // It holds only strings and a number.
	return fmt.Appendf(nil, "HTTP/1.1 %d %s\r\nContent-Type: %s\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%s",
		status, title, apijson.ProblemType, len(body), body)
}
