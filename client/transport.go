package client

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	// dialTimeout leaves time for other endpoints when one drops packets.
	dialTimeout  = 2 * time.Second
	maxIdleConns = 1024
	// maxIdleTime is less than a node's own, so that a node never closes a connection as it is reused.
	maxIdleTime  = 90 * time.Second
	maxHeadBytes = 1 << 20
)

// newTransport returns a transport that speaks HTTP/1.1 straight to the nodes.
//
// The transport must never send a write twice, or a refusal of the second copy would hide that the
// first was applied. net/http repeats a request on its own in three cases, and none can hide a write:
//
//  1. It wrote no byte of the request to a connection that turned out to be closed.
//  2. The method is GET or HEAD, or the header map has the key "Idempotency-Key". The client spells
//     that header in lower case (see idempotencyHeader).
//  3. An HTTP/2 server refused the stream. HTTP/2 is off.
func (c *Client) newTransport() *http.Transport {
	var protocols http.Protocols
	protocols.SetHTTP1(true)
	config := c.tls.Clone()
	if config != nil {
		config.NextProtos = []string{"http/1.1"}
	}
	return &http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			ctx, cancel := context.WithTimeout(ctx, dialTimeout)
			defer cancel()
			return c.dial(ctx, network, address)
		},
		Protocols:              &protocols,
		TLSClientConfig:        config,
		TLSHandshakeTimeout:    dialTimeout,
		DisableCompression:     true,
		MaxIdleConnsPerHost:    maxIdleConns,
		IdleConnTimeout:        maxIdleTime,
		MaxResponseHeaderBytes: maxHeadBytes,
	}
}

// upload is a long request body. net/http reads it from another goroutine, possibly after the attempt
// has ended, so the attempt stops it before handing the source back to the caller.
type upload struct {
	// mu guards every field, and is held while source is read.
	mu     sync.Mutex
	source io.Reader
	// left is the number of bytes that net/http has yet to take, or negative if that is not known.
	left    int64
	stopped bool
	// err is the source's own failure.
	err error
}

func (u *upload) Read(p []byte) (int, error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.stopped {
		return 0, io.ErrClosedPipe
	}
	n, err := u.source.Read(p)
	u.left -= int64(n)
	if errors.Is(err, io.EOF) {
		u.left = 0
	} else if err != nil {
		u.err = err
	}
	return n, err
}

// stop makes further reads fail. It reports whether net/http took the whole body. If not, the node
// will never have all of the request, and a node acts on nothing less.
func (u *upload) stop() (whole bool, sourceErr error) {
	u.mu.Lock()
	defer u.mu.Unlock()
	u.stopped = true
	return u.left == 0, u.err
}

// steadyReader reads a stream, and lets a timer run only while it waits for the node.
type steadyReader struct {
	body     io.Reader
	silence  *time.Timer
	patience time.Duration
}

func (r steadyReader) Read(p []byte) (int, error) {
	r.silence.Reset(r.patience)
	defer r.silence.Stop()
	return r.body.Read(p)
}
