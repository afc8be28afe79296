package client

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// maxReplyTime is the most that is taken off the node's deadline, so that its own answer, with
	// an exact outcome, arrives before the client gives up.
	maxReplyTime = 100 * time.Millisecond
	// inlineBody is the size up to which a body fits in net/http's buffer beside the usual headers.
	inlineBody = 2 << 10
)

// attempt sends a request to one endpoint, once. The deadline may be zero, for none.
//
// If the node does not answer, the outcome is not-applied in only two cases: the attempt never got
// a connection, or net/http never took the end of the body.
func (c *Client) attempt(ctx context.Context, e endpoint, req *request, deadline time.Time) (reply, *kv.Error) {
	var timeout time.Duration
	if !deadline.IsZero() {
		timeout = max(time.Until(deadline), 1)
		timeout -= min(timeout/10, maxReplyTime)
	}
	if own, _ := ctx.Deadline(); !deadline.Equal(own) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithDeadline(ctx, deadline)
		defer cancel()
	}
	var silence *time.Timer
	if req.receive != nil {
		var cancel context.CancelCauseFunc
		ctx, cancel = context.WithCancelCause(ctx)
		defer cancel(nil)
		silence = time.AfterFunc(req.patience, func() { cancel(context.DeadlineExceeded) })
		defer silence.Stop()
	}
	var connected atomic.Bool
	hooks := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
	out := req.build(httptrace.WithClientTrace(ctx, hooks), e, c.token, timeout)
	long := attachBody(out, req)

	r, err := c.exchange(out, req, silence)
	whole := true
	if long != nil {
		var sourceErr error
		if whole, sourceErr = long.stop(); sourceErr != nil {
			return reply{}, kv.ErrInvalid.Refuse("cannot read the upload: %v", sourceErr)
		}
	}
	var failure *kv.Error
	if err != nil {
		r, failure = reply{}, networkFailure(ctx, e.address, err)
	} else {
		failure = r.failure(e.address)
	}
	if failure != nil && (!connected.Load() || !whole) {
		failure.Outcome = kv.NotApplied
	}
	return r, failure
}

// attachBody gives out the request's body, and returns it if it is a long one.
func attachBody(out *http.Request, req *request) (long *upload) {
	out.ContentLength = int64(len(req.body))
	switch {
	case req.upload != nil:
		out.ContentLength = -1
		long = &upload{source: req.upload, left: -1}
	case len(req.body) > inlineBody:
		long = &upload{source: bytes.NewReader(req.body), left: out.ContentLength}
	case len(req.body) > 0:
		// net/http sends a body in the same write as the headers only if it knows the reader's type.
		out.Body = io.NopCloser(bytes.NewReader(req.body))
	}
	if long != nil {
		out.Body = io.NopCloser(long)
	}
	return long
}

// exchange sends out and reads the reply. It follows no redirect.
func (c *Client) exchange(out *http.Request, req *request, silence *time.Timer) (reply, error) {
	response, err := c.transport.RoundTrip(out)
	if err != nil {
		return reply{}, err
	}
	defer func() { _ = response.Body.Close() }()
	r := newReply(response)
	if req.receive != nil && r.status == http.StatusOK {
		return r, req.receive(steadyReader{response.Body, silence, req.patience})
	}
	r.body, err = readBody(response)
	return r, err
}

// networkFailure describes an attempt that got no whole reply. Its outcome is unknown.
func networkFailure(ctx context.Context, address string, cause error) *kv.Error {
	if known, ok := errors.AsType[*kv.Error](cause); ok {
		return known
	}
	if refused, ok := errors.AsType[*tls.CertificateVerificationError](cause); ok {
		return ErrTLS.InDoubt("the certificate of %s is not trusted: %v", address, refused.Err)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](cause); ok {
		return ErrTLS.InDoubt("%s does not speak TLS", address)
	}
	network, _ := errors.AsType[net.Error](cause)
	switch {
	case network != nil && network.Timeout():
		return kv.ErrTimeout.InDoubt("no answer from %s in time", address)
	case ctx.Err() != nil:
		return kv.ErrTimeout.InDoubt("no answer from %s: %v", address, context.Cause(ctx))
	}
	return kv.ErrUnavailable.InDoubt("no answer from %s: %v", address, cause)
}
