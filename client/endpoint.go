package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	maxIdleConns = 1024
	// maxIdleTime is less than a node's own, so that a node never closes a connection as it is reused.
	maxIdleTime = 90 * time.Second
	// probeAfter is the idle time after which a connection is checked before it is used.
	probeAfter = 2 * time.Millisecond
)

// endpoint is one node, and the idle connections to it.
type endpoint struct {
	address string
	// base is the path under which a proxy serves the API.
	base string
	// headers ends the request line, and holds the headers that every request has.
	headers string
	tls     *tls.Config

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

func newEndpoint(text string, config *tls.Config, token string) (*endpoint, error) {
	text = strings.TrimSpace(text)
	full, port := text, ""
	if !strings.Contains(text, "://") {
		full, port = "http://"+text, "7070"
		if config != nil {
			full = "https://" + text
		}
	}
	u, err := url.Parse(full)
	if strings.Contains(text, "@") {
		return nil, errors.New("an endpoint cannot hold a user or a password; use a token")
	}
	if err != nil || u.Host == "" || u.RawQuery != "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("endpoint %q is neither host:port nor an http or https URL", text)
	}
	e := &endpoint{base: strings.TrimSuffix(u.EscapedPath(), "/")}
	host := cmp.Or(u.Hostname(), "127.0.0.1")
	port = cmp.Or(u.Port(), port)
	switch {
	case u.Scheme == "https":
		port = cmp.Or(port, "443")
		if e.tls = config.Clone(); e.tls == nil {
			e.tls = &tls.Config{}
		}
		e.tls.ServerName = cmp.Or(e.tls.ServerName, host)
		e.tls.NextProtos = []string{"http/1.1"}
	case config != nil:
		return nil, fmt.Errorf("endpoint %q is plain http, but TLS is asked for", text)
	default:
		port = cmp.Or(port, "80")
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, fmt.Errorf("endpoint %q has no such port", text)
	}
	e.address = net.JoinHostPort(host, port)
	e.headers = " HTTP/1.1\r\nHost: " + e.address + "\r\n"
	if token != "" {
		e.headers += "Authorization: Bearer " + token + "\r\n"
	}
	return e, nil
}

// reuse returns an idle connection that seems alive, or nil. A write sent down a dead one would have
// an unknown outcome for no reason.
func (e *endpoint) reuse(now time.Time) *conn {
	for {
		e.mu.Lock()
		last := len(e.idle) - 1
		if last < 0 {
			e.mu.Unlock()
			return nil
		}
		c := e.idle[last]
		e.idle[last], e.idle = nil, e.idle[:last]
		e.mu.Unlock()
		if idle := now.Sub(c.idleSince); idle < probeAfter || idle < maxIdleTime && c.seemsAlive() {
			return c
		}
		c.close()
	}
}

func (e *endpoint) dial(ctx context.Context, deadline time.Time) (*conn, error) {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", e.address)
	if err != nil {
		return nil, err
	}
	if e.tls == nil {
		return newConn(e, socket, socket), nil
	}
	secured := tls.Client(socket, e.tls)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = socket.Close()
		return nil, err
	}
	return newConn(e, socket, secured), nil
}

// keep takes a connection back, and lets the oldest go if it has been idle for too long.
func (e *endpoint) keep(c *conn) {
	c.idleSince = time.Now()
	var spare *conn
	e.mu.Lock()
	switch {
	case e.closed || len(e.idle) == maxIdleConns:
		spare = c
	case len(e.idle) > 0 && c.idleSince.Sub(e.idle[0].idleSince) > maxIdleTime:
		spare, e.idle = e.idle[0], append(e.idle[1:], c)
	default:
		e.idle = append(e.idle, c)
	}
	e.mu.Unlock()
	if spare != nil {
		spare.close()
	}
}

// dropIdle closes the idle connections.
func (e *endpoint) dropIdle() {
	e.mu.Lock()
	idle := e.idle
	e.idle = nil
	e.mu.Unlock()
	for _, c := range idle {
		c.close()
	}
}

func (e *endpoint) close() {
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	e.dropIdle()
}
