package client

import (
	"bufio"
	"errors"
	"io"
	"net"
	"net/http/httputil"
	"time"
)

const (
	// inlineBody is the size up to which a body goes out in one write with its headers.
	inlineBody = 16 << 10
	// refusalWait is how long a reply is waited for after the request could not be sent whole.
	refusalWait = 250 * time.Millisecond
)

// conn is an HTTP/1.1 connection, driven by the calling goroutine. net/http's transport is not used
// because it sends some writes again on its own, does not say whether a request left whole, and
// passes each through two more goroutines.
type conn struct {
	endpoint *endpoint
	socket   net.Conn
	// stream is socket, or TLS over it.
	stream    net.Conn
	in        *bufio.Reader
	out       []byte
	idleSince time.Time
	// close is made once, since every call hands it to its context.
	close func()
}

func newConn(e *endpoint, socket, stream net.Conn) *conn {
	return &conn{
		endpoint: e, socket: socket, stream: stream, in: bufio.NewReader(stream),
		close: func() { _ = socket.Close() },
	}
}

// send writes a request, whose head is in c.out. If it fails the node does not have all of the
// request, and a node acts on nothing less.
func (c *conn) send(req *request) error {
	body := req.body
	if len(body) <= inlineBody {
		c.out, body = append(c.out, body...), nil
	}
	if _, err := c.stream.Write(c.out); err != nil {
		return err
	}
	if len(body) > 0 {
		_, err := c.stream.Write(body)
		return err
	}
	if req.upload != nil {
		return c.sendChunks(req.upload)
	}
	return nil
}

// sourceError is a failure to read an upload, as opposed to sending it.
type sourceError struct{ error }

func (c *conn) sendChunks(source io.Reader) error {
	out := bufio.NewWriterSize(c.stream, 128<<10)
	chunks := httputil.NewChunkedWriter(out)
	buffer := make([]byte, 64<<10)
	for {
		n, readErr := source.Read(buffer)
		if _, err := chunks.Write(buffer[:n]); err != nil {
			return err
		}
		if errors.Is(readErr, io.EOF) {
			// The last chunk, and no trailers.
			if _, err := out.WriteString("0\r\n\r\n"); err != nil {
				return err
			}
			return out.Flush()
		}
		if readErr != nil {
			return sourceError{readErr}
		}
		if err := out.Flush(); err != nil {
			return err
		}
	}
}

// steadyReader fails if a stream is silent for longer than patience.
type steadyReader struct {
	conn     *conn
	body     io.Reader
	patience time.Duration
}

func (r steadyReader) Read(p []byte) (int, error) {
	if err := r.conn.socket.SetReadDeadline(time.Now().Add(r.patience)); err != nil {
		return 0, err
	}
	return r.body.Read(p)
}
