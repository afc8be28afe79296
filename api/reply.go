package api

import (
	"bufio"
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// Header values that replies share, and that nothing changes.
var (
	typeBytes   = []string{"application/octet-stream"}
	typeJSON    = []string{"application/json"}
	typeProblem = []string{apijson.ProblemType}
	typeEvents  = []string{"text/event-stream"}
	typeText    = []string{"text/plain; charset=utf-8"}
	typeYAML    = []string{"application/yaml"}
	noSniff     = []string{"nosniff"}
	noStore     = []string{"no-store"}
)

const (
	// smallReply is the size up to which net/http works out a reply's Content-Length by itself.
	smallReply = 2 << 10
	// largeReply is the size above which a reply counts against the budget of bytes.
	largeReply = 16 << 10
)

var statusOf = map[kv.Code]int{
	kv.ErrInvalid:      http.StatusBadRequest,
	kv.ErrFuture:       http.StatusBadRequest,
	kv.ErrUnauthorized: http.StatusUnauthorized,
	kv.ErrForbidden:    http.StatusForbidden,
	kv.ErrNotFound:     http.StatusNotFound,
	kv.ErrConflict:     http.StatusConflict,
	kv.ErrLocked:       http.StatusConflict,
	kv.ErrNotHolder:    http.StatusConflict,
	kv.ErrCompacted:    http.StatusGone,
	kv.ErrPrecondition: http.StatusPreconditionFailed,
	kv.ErrTooLarge:     http.StatusRequestEntityTooLarge,
	kv.ErrKeyReused:    http.StatusUnprocessableEntity,
	kv.ErrOverloaded:   http.StatusTooManyRequests,
	kv.ErrInternal:     http.StatusInternalServerError,
	kv.ErrUnsupported:  http.StatusNotImplemented,
	kv.ErrUnavailable:  http.StatusServiceUnavailable,
	kv.ErrTimeout:      http.StatusGatewayTimeout,
	kv.ErrNoSpace:      http.StatusInsufficientStorage,
}

func (c *call) isRead() bool {
	return c.request.Method == http.MethodGet || c.request.Method == http.MethodHead
}

// begin sets the headers of a reply. No browser may guess its type, and no cache may keep a read.
func (c *call) begin(status int, mediaType []string) {
	c.header["Content-Type"] = mediaType
	if c.isRead() {
		c.header["X-Content-Type-Options"] = noSniff
		c.header["Cache-Control"] = noStore
	}
	if !c.bodyRead && c.request.ContentLength != 0 {
		c.abandonBody()
	}
	c.allowWrite()
	c.gin.Writer.WriteHeader(status)
}

func (c *call) send(status int, mediaType []string, body []byte) error {
	if len(body) > largeReply && status < http.StatusBadRequest {
		if err := c.holdReply(int64(len(body))); err != nil {
			return err
		}
	}
	if len(body) >= smallReply {
		c.setHeader("Content-Length", strconv.Itoa(len(body)))
	}
	c.begin(status, mediaType)
	_, _ = c.gin.Writer.Write(body) // If the client has gone there is no one to tell.
	return nil
}

// stream sends JSON that carries about size bytes of keys and values, without a copy of it in memory.
func (c *call) stream(status, size int, write func(apijson.Stream)) error {
	if size > largeReply {
		if err := c.holdReply(int64(size)); err != nil {
			return err
		}
	}
	c.begin(status, typeJSON)
	out := c.newStream(size)
	write(out)
	_ = out.Flush() // If the client has gone there is no one to tell.
	return nil
}

func (c *call) newStream(size int) apijson.Stream {
	return apijson.Stream{Writer: bufio.NewWriterSize(c.gin.Writer, min(size+256, streamBuffer))}
}

func sendJSON[Shape any](c *call, status int, shape Shape) error {
	body, err := apijson.Marshal(shape)
	if err != nil {
		return err
	}
	return c.send(status, typeJSON, body)
}

// sendDone answers a request that has no result.
func (c *call) sendDone() error { return c.send(http.StatusOK, typeJSON, []byte("{}\n")) }

func (c *call) setVersion(version kv.Version) {
	if c.version = version; version != "" {
		c.setHeader("ETag", `"`+string(version)+`"`)
	}
}

func (c *call) setContext(past kv.Context) {
	if len(past) > 0 {
		c.setHeader(apijson.ContextHeader, c.contexts.encode(past))
	}
}

// fail answers with an error.
func (c *call) fail(err *kv.Error) {
	problem := c.problem(err)
	if c.gin.Writer.Written() {
		// Only a broken connection can now tell the client that its reply is incomplete.
		panic(http.ErrAbortHandler)
	}
	switch problem.Status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		c.setHeader("Retry-After", "1")
	case http.StatusUnauthorized:
		c.setHeader("WWW-Authenticate", `Bearer realm="ordo"`)
	}
	if err.Key != "" {
		c.setVersion(err.Version)
	}
	body, _ := apijson.Marshal(problem) // It holds only strings and a number.
	_ = c.send(problem.Status, typeProblem, body)
}

// problem describes an error, and logs it if it is the node's own failure.
func (c *call) problem(err *kv.Error) apijson.Problem {
	status := cmp.Or(c.errorStatus, statusOf[err.Code], http.StatusInternalServerError)
	p := apijson.Problem{Title: http.StatusText(status), Status: status}
	p.Code, p.Detail, p.Key = err.Code, err.Detail, err.Key
	if !c.isRead() || err.Code == kv.ErrOverloaded {
		p.Outcome = cmp.Or(err.Outcome, kv.Unknown)
	}
	if err.Version != "" || err.Code == kv.ErrPrecondition {
		p.Version = &err.Version
	}
	if err.Needs != "" {
		p.Needs, p.Backends = err.Needs, c.supporting(err.Needs)
		if c.Backend != "" {
			p.Detail = strings.Replace(p.Detail, "this backend", "the "+c.Backend+" backend", 1)
		}
		if len(p.Backends) > 0 {
			p.Detail += "; use " + strings.Join(p.Backends, " or ")
		}
	}
	if status == http.StatusInternalServerError || status == http.StatusInsufficientStorage {
		c.logFailure(err)
	}
	return p
}

func (c *call) supporting(needs kv.Capability) []string {
	names := slices.Clone(c.Supporting(needs))
	for _, capability := range c.wanted {
		for _, name := range c.Supporting(capability) {
			if !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

// logFailure logs at most once a second. The detail may quote a key, so it is escaped and cut.
func (c *call) logFailure(err *kv.Error) {
	if now := time.Now().Unix(); c.loggedAt.Swap(now) != now {
		c.Log.Error("request failed", "method", c.route.method, "route", c.route.path,
			"code", string(err.Code), "detail", fmt.Sprintf("%+.300q", err.Detail))
	}
}
