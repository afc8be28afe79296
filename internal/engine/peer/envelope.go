package peer

import (
	"context"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const traceparentHeader = "traceparent"

// envelope is what a call carries of its context.
type envelope struct {
	method string
	// timeout is relative, because the two nodes' clocks may disagree. Zero means none.
	timeout     time.Duration
	traceparent string
}

func encodeEnvelope(ctx context.Context, method string) []byte {
	e := envelope{method: method}
	if deadline, ok := ctx.Deadline(); ok {
		e.timeout = max(time.Until(deadline), 1)
	}
	if trace.SpanContextFromContext(ctx).IsValid() {
		carrier := propagation.MapCarrier{}
		propagation.TraceContext{}.Inject(ctx, carrier)
		e.traceparent = carrier[traceparentHeader]
	}
	w := make(wire.Writer, 0, len(e.method)+len(e.traceparent)+12)
	w.Text(e.method)
	w.Int(int64(e.timeout))
	w.Text(e.traceparent)
	return w
}

func decodeEnvelope(r *wire.Reader) envelope {
	return envelope{method: r.Text(), timeout: time.Duration(r.Int()), traceparent: r.Text()}
}

// deliver runs the call's handler under the caller's deadline and trace.
func (t *Transport) deliver(ctx context.Context, from string, e envelope, req []byte) ([]byte, error) {
	if e.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, e.timeout)
		defer cancel()
	}
	if e.traceparent != "" {
		ctx = propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{traceparentHeader: e.traceparent})
		var span trace.Span
		ctx, span = otel.Tracer("ordo/peer").Start(ctx, "peer "+e.method, trace.WithSpanKind(trace.SpanKindServer),
			trace.WithAttributes(attribute.String("ordo.node", t.cfg.ID), attribute.String("ordo.caller", from)))
		defer span.End()
	}
	return t.dispatch(ctx, from, e.method, req)
}
