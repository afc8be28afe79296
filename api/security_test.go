package api_test

import (
	"bytes"
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestTokensKeepDataAndAdminApart(t *testing.T) {
	s := serve(t, &stub{}, api.Config{
		DataTokens: []string{"data", "both", ""}, AdminTokens: []string{"admin", "both"},
		Pprof: true, SetClock: func(kv.ClockFault) {},
	})
	headers := []string{"", "Bearer ", "Bearer dat", "Basic data", "bearer data", "Bearer admin", "Bearer both"}
	for line, statuses := range map[string][]int{
		"PUT /v1/kv/k":               {401, 401, 401, 401, 200, 403, 200},
		"GET /v1/kv":                 {401, 401, 401, 401, 200, 403, 200},
		"GET /v1/watch":              {401, 401, 401, 401, 501, 403, 501},
		"PUT /v1/admin/faults/clock": {401, 401, 401, 401, 403, 200, 200},
		"GET /v1/admin/backup":       {401, 401, 401, 401, 403, 501, 501},
		"GET /debug/pprof/":          {401, 401, 401, 401, 403, 200, 200},
		"GET /v1/status":             {401, 401, 401, 401, 200, 200, 200},
		"GET /metrics":               {401, 401, 401, 401, 200, 200, 200},
		"GET /readyz":                {200, 200, 200, 200, 200, 200, 200},
	} {
		for i, status := range statuses {
			s.want(status, "", line, "{}", "Authorization: "+headers[i])
		}
	}
	dataOnly := serve(t, &stub{}, api.Config{DataTokens: []string{"data"}})
	dataOnly.want(403, "admin token", "GET /v1/admin/backup", "", "Authorization: Bearer data")
}

func TestContextsAreSigned(t *testing.T) {
	contextOf := func(secret string) (site, string) {
		s := serve(t, &stub{}, api.Config{Secret: []byte(secret)})
		return s, s.ask("PUT /v1/kv/k", "").Header.Get("Ordo-Context")
	}
	s, own := contextOf("ours")
	_, peers := contextOf("ours")
	_, foreign := contextOf("theirs")
	_, unsigned := contextOf("")
	s.want(200, "", "GET /v1/kv/k", "", "Ordo-Context: "+peers)
	for _, token := range []string{foreign, unsigned, "A" + own[1:], own[4:]} {
		s.want(400, "signature", "GET /v1/kv/k", "", "Ordo-Context: "+token)
	}
}

func TestWebPagesAreKeptOut(t *testing.T) {
	store := &stub{value: []byte("<html><script>")}
	s := serve(t, store, api.Config{Hosts: []string{"Ordo.test", "*.nodes.test"}})
	for _, header := range []string{
		"Origin: http://other.test", "Origin: null", "Origin: http://127.0.0.1:1",
		"Sec-Fetch-Site: cross-site", "Sec-Fetch-Site: same-site",
		"Host: other.test", "Host: localhost.other.test:7070", "Host: 127.0.0.1.other.test", "Host: badnodes.test",
	} {
		s.want(403, "forbidden", "GET /v1/kv/k", "", header)
		s.want(403, "not-applied", "PUT /v1/kv/k", "v", header)
		s.want(403, "forbidden", "OPTIONS /v1/kv/k", "", header)
	}
	if n := store.reached.Load(); n != 0 {
		t.Errorf("%d reached the store", n)
	}
	for _, header := range []string{
		"Host: localhost:7070", "Host: [::1]:7070", "Host: [::1]", "Host: ORDO.test.:1", "Host: n1.nodes.test",
		"Sec-Fetch-Site: none", "Origin: http://" + s.address, "Accept: text/html",
	} {
		got := s.want(200, "<script>", "GET /v1/kv/page.html", "", header).Header
		if got.Get("Content-Type") != "application/octet-stream" || got.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("a value is served with %v", got)
		}
	}
}

func TestLogsHoldNoSecretsOrRawText(t *testing.T) {
	var logged bytes.Buffer
	forged := kv.ErrInternal.InDoubt("cannot write \x1b[2J\nlevel=INFO")
	store := &stub{before: func(context.Context) error { return forged }}
	log := slog.New(slog.NewJSONHandler(&logged, nil))
	handler := api.New(store, api.Config{DataTokens: []string{"s3cret"}, Log: log})
	for _, token := range []string{"s3cret-typo", "s3cret"} {
		body := strings.NewReader("s3cret-value")
		req := httptest.NewRequest(http.MethodPut, "http://localhost/v1/kv/s3cret-key", body)
		req.Header.Set("Authorization", "Bearer "+token)
		handler.ServeHTTP(httptest.NewRecorder(), req)
	}
	text := logged.String()
	if strings.Contains(text, "s3cret") || !strings.Contains(text, `cannot write \\x1b[2J\\nlevel`) {
		t.Errorf("the log has %s", text)
	}
}

func TestSpansFollowTheCallerAndCarryTheVersion(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	inStore := make(chan trace.SpanContext, 1)
	store := &stub{before: func(ctx context.Context) error { inStore <- trace.SpanContextFromContext(ctx); return nil }}
	ctx, caller := provider.Tracer("test").Start(t.Context(), "caller")
	traced := serve(t, store, api.Config{Tracing: provider}).client()
	if _, err := traced.Put(ctx, kv.PutRequest{Key: "private"}); err != nil {
		t.Fatal(err)
	}
	storetest.Eventually(t, "the span ends", func(context.Context) error { return unless(len(spans.Ended()) == 1) })
	span := spans.Ended()[0]
	sent := caller.SpanContext()
	if span.Parent().SpanID() != sent.SpanID() || span.SpanContext().TraceID() != sent.TraceID() {
		t.Errorf("the span's parent is %v", span.Parent())
	}
	if !(<-inStore).Equal(span.SpanContext()) {
		t.Error("the store did not run under the span")
	}
	text := span.Name()
	for _, attribute := range span.Attributes() {
		text += " " + string(attribute.Key) + "=" + attribute.Value.String()
	}
	if !strings.Contains(text, "ordo.node=n1 ordo.version=2.0") || strings.Contains(text, "private") {
		t.Errorf("the span is %s", text)
	}
}
