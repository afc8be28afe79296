package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime/debug"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

// call is one request being served. Only the request's goroutine uses it, except in a watch, where
// feed.mu guards it.
type call struct {
	*server
	route   *route
	gin     *gin.Context
	request *http.Request
	// header is the reply's.
	header http.Header
	ctx    context.Context
	query  query

	// held is what the call has taken from the budget of bytes.
	held     int64
	bodyRead bool
	// errorStatus, if not zero, replaces the status that the error's code would give.
	errorStatus int
	// wanted holds the capabilities of which the backend had none.
	wanted []kv.Capability
	// version is the operation's logical timestamp, for its span.
	version kv.Version
	// values backs the reply's header values, to spare an allocation for each. The first used are taken.
	values [3]string
	used   int
}

func (s *server) handler(r route) gin.HandlerFunc {
	meter := s.metrics.meter(r)
	return func(g *gin.Context) {
		start := time.Now()
		c := &call{server: s, route: &r, gin: g, request: g.Request}
		c.header, c.ctx = g.Writer.Header(), g.Request.Context()
		span := c.startSpan()
		var failure *kv.Error
		defer func() {
			s.bytes.give(c.held)
			meter.observe(g.Writer.Status(), time.Since(start))
			c.endSpan(span, failure)
		}()
		if failure = kv.AsError(c.run(start)); failure != nil {
			c.fail(failure)
		}
	}
}

// run makes the checks that all routes share, cheapest first, and then calls the route's handler.
func (c *call) run(start time.Time) (err error) {
	defer c.catchPanic(&err)
	r := c.route
	if err := c.checkOrigin(); err != nil {
		return err
	}
	if err := c.tokens.check(c.requestHeader("Authorization"), r.access); err != nil {
		return err
	}
	if r.slots != nil {
		if err := r.slots.take(1); err != nil {
			return err
		}
		defer r.slots.give(1)
	}
	if r.needs != "" {
		if err := c.need(r.needs); err != nil {
			return err
		}
	}
	if err := c.query.parse(c.request.URL.RawQuery, r.params); err != nil {
		return err
	}
	timeout, err := c.query.duration(paramTimeout, r.timeout)
	if err != nil {
		return err
	}
	if timeout > 0 {
		var cancel context.CancelFunc
		c.ctx, cancel = context.WithDeadline(c.ctx, start.Add(timeout))
		defer cancel()
	}
	if r.slots == &c.requests {
		// A store keeps the memory of a large result reserved until the result has been sent.
		var sent func()
		c.ctx, sent = quota.UntilSent(c.ctx)
		defer sent()
	}
	return r.handle(c)
}

// catchPanic turns a panic into a 500. Its outcome is unknown, since the store may already have written.
func (c *call) catchPanic(err *error) {
	cause := recover()
	if cause == nil {
		return
	}
	if abort, ok := cause.(error); ok && errors.Is(abort, http.ErrAbortHandler) {
		panic(cause)
	}
	c.Log.Error("panic while serving a request", "route", c.route.path,
		"cause", fmt.Sprint(cause), "stack", string(debug.Stack()))
	*err = kv.ErrInternal.InDoubt("the node hit a bug, which its log describes")
}

// need refuses the request unless the backend has one of the capabilities.
func (c *call) need(oneOf ...kv.Capability) error {
	known, err := c.identity(c.ctx)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(oneOf, known.Can) {
		return nil
	}
	c.wanted = slices.Clone(oneOf)
	return kv.Unsupported(oneOf[0])
}

// storeAs returns the store as the interface that goes with a capability which it announced.
func storeAs[Interface any](c *call, capability kv.Capability) (Interface, error) {
	store, ok := c.store.(Interface)
	if !ok {
		return store, kv.Unsupported(capability)
	}
	return store, nil
}

// requestHeader is Header.Get for a name that is already canonical.
func (c *call) requestHeader(name string) string {
	if values := c.request.Header[name]; len(values) > 0 {
		return values[0]
	}
	return ""
}

// setHeader sets a header of the reply under exactly this spelling.
func (c *call) setHeader(name, value string) {
	if c.used == len(c.values) {
		c.header[name] = []string{value}
		return
	}
	c.values[c.used] = value
	c.header[name] = c.values[c.used : c.used+1 : c.used+1]
	c.used++
}

// The deadlines fail only on a writer that has no connection to cut, such as a test's recorder.

func (c *call) readBy(deadline time.Time) {
	_ = http.NewResponseController(c.gin.Writer).SetReadDeadline(deadline)
}

// allowWrite gives the client StallTimeout from now to accept what is written next.
func (c *call) allowWrite() {
	_ = http.NewResponseController(c.gin.Writer).SetWriteDeadline(time.Now().Add(c.StallTimeout))
}

// liftWriteDeadline is for a stream that has nothing to send. HTTP/2 would reset the stream when the
// deadline passed, even with no write waiting.
func (c *call) liftWriteDeadline() {
	_ = http.NewResponseController(c.gin.Writer).SetWriteDeadline(time.Time{})
}
