package client

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// request is one call, which may take several attempts.
type request struct {
	method string
	// The path is route followed by key, which is escaped.
	route, key string
	// query holds escaped parameters, each followed by "&".
	query          string
	condition      kv.Condition
	past           kv.Context
	idempotencyKey string
	body           []byte
	upload         io.Reader

	// readOnly marks a request that has no effect, and repeatable one that has it only once.
	readOnly, repeatable bool
	// timeout applies when the context has no deadline. Zero means the API's default.
	timeout time.Duration
	// endless marks a stream, which has no deadline but the context's.
	endless bool
	// receive, if not nil, reads the body of a 200 reply, which may be silent for up to patience.
	receive  func(io.Reader) error
	patience time.Duration
}

// param adds a parameter, unless it is empty.
func (r *request) param(name, value string) {
	if value != "" {
		r.query += name + "=" + url.QueryEscape(value) + "&"
	}
}

func (r *request) flag(name string, on bool) {
	if on {
		r.param(name, "true")
	}
}

func (r *request) readOptions(options kv.ReadOptions) {
	r.readOnly, r.past = true, options.Context
	r.param("consistency", string(options.Consistency))
	r.param("at", string(options.At))
}

func (r *request) writeOptions(options kv.WriteOptions) {
	r.past, r.idempotencyKey = options.Context, options.IdempotencyKey
	r.repeatable = options.IdempotencyKey != ""
	r.param("consistency", string(options.Consistency))
	if options.Timestamp != 0 {
		r.param("timestamp", strconv.FormatInt(options.Timestamp, 10))
	}
}

// check refuses what could not be sent as it is.
func (r *request) check() *kv.Error {
	switch {
	case len(r.key) > kv.MaxKeyBytes:
		return kv.ErrTooLarge.Refuse("a key is limited to 1 KiB (%d bytes), and this one has %d",
			kv.MaxKeyBytes, len(r.key))
	case !fitsHeader(r.past):
		return kv.ErrInvalid.Refuse("the context did not come from a client")
	case !fitsHeader(r.idempotencyKey):
		return kv.ErrInvalid.Refuse("the idempotency key has a control character, or a space at one end")
	case !fitsHeader(r.condition.Version), strings.Contains(strings.Trim(string(r.condition.Version), `"`), `"`):
		return kv.ErrInvalid.Refuse("%q is not a version", r.condition.Version)
	}
	return nil
}

// fitsHeader reports whether text would reach the node unchanged as the value of a header.
func fitsHeader[Text ~string | ~[]byte](text Text) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c == 0x7f || c == ' ' && (i == 0 || i == len(text)-1) {
			return false
		}
	}
	return true
}

// idempotencyHeader is in lower case, which means the same to a server. Under the usual spelling
// net/http would take the header as permission to resend the request, without telling the caller.
const idempotencyHeader = "idempotency-key"

// build returns one attempt's HTTP request, without its body. A timeout of zero is not sent.
func (r *request) build(ctx context.Context, e endpoint, token string, timeout time.Duration) *http.Request {
	query := strings.TrimSuffix(r.query, "&")
	if timeout > 0 {
		query = r.query + "timeout=" + strconv.FormatInt(max(1, timeout.Microseconds()), 10) + "us"
	}
	header := http.Header{}
	add := func(name, value string) {
		if value != "" {
			header[name] = append(header[name], value)
		}
	}
	if token != "" {
		add("Authorization", "Bearer "+token)
	}
	if r.condition.Version != "" {
		add("If-Match", `"`+strings.Trim(string(r.condition.Version), `"`)+`"`)
	}
	if r.condition.Present {
		add("If-Match", "*")
	}
	if r.condition.Absent {
		add("If-None-Match", "*")
	}
	add(apijson.ContextHeader, string(r.past))
	add(idempotencyHeader, r.idempotencyKey)
	if span := trace.SpanContextFromContext(ctx); span.IsValid() {
		add("Traceparent", fmt.Sprintf("00-%s-%s-%s", span.TraceID(), span.SpanID(), span.TraceFlags()))
		add("Tracestate", span.TraceState().String())
	}
	// net/http sends an opaque path exactly as it is.
	target := &url.URL{Scheme: e.scheme, Host: e.address, Opaque: e.base + r.route + escapeKey(r.key), RawQuery: query}
	return (&http.Request{Method: r.method, URL: target, Header: header}).WithContext(ctx)
}

// escapeKey escapes a key. It leaves a slash only where no proxy would clean it away, because a path
// without escapes is cheaper for the node to parse.
func escapeKey(key string) string {
	out := make([]byte, 0, 64)
	const hex = "0123456789ABCDEF"
	for i := range len(key) {
		c := key[i]
		afterSlash := i == 0 || key[i-1] == '/'
		switch {
		case 'a' <= c && c <= 'z', 'A' <= c && c <= 'Z', '0' <= c && c <= '9', c == '-', c == '_', c == '~', c == ':',
			(c == '/' || c == '.') && !afterSlash:
			out = append(out, c)
		default:
			out = append(out, '%', hex[c>>4], hex[c&15])
		}
	}
	return string(out)
}
