package api

import (
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/kv"
)

// metrics are labelled by a route's pattern, never by anything that a client chose.
type metrics struct {
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	page      http.Handler
}

func newMetrics(s *server) *metrics {
	m := &metrics{
		requests: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "ordo_http_requests_total",
			Help: "Requests answered, by route and status.",
		}, []string{"method", "route", "status"}),
		durations: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "ordo_http_request_duration_seconds",
			Help:    "Time from a request's headers to its reply.",
			Buckets: prometheus.ExponentialBuckets(100e-6, 2, 17),
		}, []string{"method", "route"}),
		page: promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{}),
	}
	gauge := func(name, help string, b *budget) prometheus.Collector {
		used := func() float64 { return float64(b.used.Load()) }
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, used)
	}
	s.Metrics.MustRegister(m.requests, m.durations,
		gauge("ordo_http_requests_in_flight", "Data requests being served.", &s.requests),
		gauge("ordo_http_bytes_in_flight", "Bytes held for request bodies and large replies.", &s.bytes),
		gauge("ordo_http_watchers", "Open watches.", &s.watchers))
	return m
}

func (m *metrics) serve(c *call) error {
	c.allowWrite()
	m.page.ServeHTTP(c.gin.Writer, c.request)
	return nil
}

// meter is one route's metrics. It looks the usual series up once, and only if the route is used.
type meter struct {
	counter  func(status int) prometheus.Counter
	ok       func() prometheus.Counter
	duration func() prometheus.Observer
}

func (m *metrics) meter(r route) meter {
	counter := func(status int) prometheus.Counter {
		return m.requests.WithLabelValues(r.method, r.path, strconv.Itoa(status))
	}
	ok := func() prometheus.Counter { return counter(http.StatusOK) }
	duration := func() prometheus.Observer { return m.durations.WithLabelValues(r.method, r.path) }
	return meter{counter: counter, ok: sync.OnceValue(ok), duration: sync.OnceValue(duration)}
}

func (m meter) observe(status int, took time.Duration) {
	if status == http.StatusOK {
		m.ok().Inc()
	} else {
		m.counter(status).Inc()
	}
	m.duration().Observe(took.Seconds())
}

// startSpan returns nil when there is no tracing, and for probes. A span names the route but not
// the key, which is the user's data.
func (c *call) startSpan() trace.Span {
	if c.tracer == nil || c.route.slots == &c.probes {
		return nil
	}
	parent := propagation.TraceContext{}.Extract(c.ctx, propagation.HeaderCarrier(c.request.Header))
	var span trace.Span
	c.ctx, span = c.tracer.Start(parent, c.route.method+" "+c.route.path,
		trace.WithSpanKind(trace.SpanKindServer),
		trace.WithAttributes(
			attribute.String("http.request.method", c.route.method),
			attribute.String("http.route", c.route.path),
			attribute.String("ordo.backend", c.Backend)))
	return span
}

func (c *call) endSpan(span trace.Span, failure *kv.Error) {
	if span == nil {
		return
	}
	defer span.End()
	status := c.gin.Writer.Status()
	span.SetAttributes(attribute.Int("http.response.status_code", status))
	if known, err := c.identity(c.request.Context()); err == nil {
		span.SetAttributes(attribute.String("ordo.node", known.ID))
	}
	if c.version != "" {
		span.SetAttributes(attribute.String("ordo.version", string(c.version)))
	}
	if failure == nil {
		return
	}
	span.SetAttributes(attribute.String("error.type", string(failure.Code)))
	if !c.isRead() {
		span.SetAttributes(attribute.String("ordo.outcome", string(failure.Outcome)))
	}
	if status >= http.StatusInternalServerError {
		span.SetStatus(codes.Error, string(failure.Code))
	}
}
