package client

import (
	"context"
	"crypto/tls"
	"errors"
	"os"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// dialTimeout leaves time for other endpoints when one drops packets.
	dialTimeout = 2 * time.Second
	// maxReplyTime is the most that is taken off the node's deadline, so that its own answer, with
	// an exact outcome, arrives before the client gives up.
	maxReplyTime = 100 * time.Millisecond
)

// attempt sends a request to one endpoint, once. The deadline may be zero, for none.
func (e *endpoint) attempt(ctx context.Context, req *request, now, deadline time.Time) (reply, *kv.Error) {
	c := e.reuse(now)
	if c == nil {
		var err error
		if c, err = e.dial(ctx, earlier(deadline, now.Add(dialTimeout))); err != nil {
			return reply{}, e.broken(ctx, err, kv.NotApplied)
		}
		now = time.Now()
	}
	var timeout time.Duration
	if !deadline.IsZero() {
		timeout = max(deadline.Sub(now), 1)
		timeout -= min(timeout/10, maxReplyTime)
	}
	c.out = req.appendHead(ctx, c.out[:0], e, timeout)
	if req.receive != nil {
		deadline = earlier(deadline, now.Add(req.patience))
	}
	if err := c.socket.SetDeadline(deadline); err != nil {
		c.close()
		return reply{}, e.broken(ctx, err, kv.NotApplied)
	}
	var unwatch func() bool
	if ctx.Done() != nil {
		unwatch = context.AfterFunc(ctx, c.close)
	}
	r, failure := c.exchange(ctx, req)
	if cancelled := unwatch != nil && !unwatch(); cancelled || r.status == 0 || r.last || c.in.Buffered() > 0 {
		c.close()
	} else {
		e.keep(c)
	}
	return r, failure
}

// exchange returns a reply with no status if the connection broke.
func (c *conn) exchange(ctx context.Context, req *request) (reply, *kv.Error) {
	e := c.endpoint
	if err := c.send(req); err != nil {
		return c.unsent(ctx, err)
	}
	r, err := readHead(c.in)
	switch {
	case err != nil:
	case req.receive != nil && r.status == 200:
		r.last = true
		err = req.receive(steadyReader{c, r.bodyReader(c.in), req.patience})
	default:
		err = r.readBody(c.in)
	}
	if err != nil {
		return reply{}, e.broken(ctx, err, kv.Unknown)
	}
	return r, r.failure(e.address)
}

// unsent explains a request that did not leave whole, perhaps because the node had refused it already.
func (c *conn) unsent(ctx context.Context, cause error) (reply, *kv.Error) {
	if source, ok := errors.AsType[sourceError](cause); ok {
		return reply{}, kv.ErrInvalid.Refuse("cannot read the upload: %v", source.error)
	}
	if !errors.Is(cause, os.ErrDeadlineExceeded) && c.socket.SetReadDeadline(time.Now().Add(refusalWait)) == nil {
		if r, err := readHead(c.in); err == nil && r.readBody(c.in) == nil {
			if failure := r.failure(c.endpoint.address); failure != nil {
				r.last, failure.Outcome = true, kv.NotApplied
				return r, failure
			}
		}
	}
	return reply{}, c.endpoint.broken(ctx, cause, kv.NotApplied)
}

// broken turns a failure of the network into an error with the given outcome.
func (e *endpoint) broken(ctx context.Context, cause error, outcome kv.Outcome) *kv.Error {
	if known, ok := errors.AsType[*kv.Error](cause); ok {
		return known
	}
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](cause)
	_, notTLS := errors.AsType[tls.RecordHeaderError](cause)
	var err *kv.Error
	switch {
	case ctx.Err() != nil:
		err = kv.ErrTimeout.Refuse("no answer from %s: %v", e.address, ctx.Err())
	case errors.Is(cause, os.ErrDeadlineExceeded) || errors.Is(cause, context.DeadlineExceeded):
		err = kv.ErrTimeout.Refuse("no answer from %s in time", e.address)
	case untrusted || notTLS:
		err = kv.ErrUnauthorized.Refuse("cannot secure the connection to %s: %v", e.address, cause)
	default:
		// What broke one connection has likely broken the others.
		e.dropIdle()
		err = kv.ErrUnavailable.Refuse("no answer from %s: %v", e.address, cause)
	}
	err.Outcome = outcome
	return err
}

// earlier treats a zero deadline as none.
func earlier(deadline, other time.Time) time.Time {
	if deadline.IsZero() || other.Before(deadline) {
		return other
	}
	return deadline
}
