package node

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/ordo-kv/ordo/kv"
)

// documentedMetrics returns the metrics that the operations page gives a backend.
func documentedMetrics(t *testing.T, backend string) (names []string) {
	page, err := os.ReadFile("../docs/operations.md")
	must(t, err)
	var backends string
	for _, row := range regexp.MustCompile("(?m)^\\|([^|]*)\\|( `ordo_[^|]*)\\|").FindAllStringSubmatch(string(page),
		-1) {
		if row[1] != " " {
			backends = row[1]
		}
		if backends == " all " || strings.Contains(backends, "`"+backend+"`") {
			names = append(names, regexp.MustCompile(`ordo_\w+`).FindAllString(row[2], -1)...)
		}
	}
	slices.Sort(names)
	return names
}

func TestMetricsAndSpans(t *testing.T) {
	spans := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	otel.SetTracerProvider(provider)
	eachBackend(t, func(t *testing.T, backend string) {
		nodes := newNodes(t, backend, 2)
		for _, n := range nodes {
			n.Tracing = provider
		}
		startReady(nodes...)

		// One key is written through each node, so that one of the two writes is forwarded.
		ctx, caller := provider.Tracer("test").Start(patiently(t), "caller")
		var want []string
		var past kv.Context
		for _, n := range nodes {
			written, err := n.Put(ctx, kv.PutRequest{Key: "k", WriteOptions: kv.WriteOptions{Context: past}})
			must(t, err)
			want, past = append(want, "ordo.version="+string(written.Version)), written.Context
		}
		if backend != "causal" { // which answers without calling a peer
			want = append(want, "ordo.caller=")
		}
		eventually(t, func() error {
			var attributes string
			for _, span := range spans.Ended() {
				for _, attribute := range span.Attributes() {
					if span.Parent().TraceID() == caller.SpanContext().TraceID() {
						attributes += fmt.Sprintf(" %s=%s", attribute.Key, attribute.Value.String())
					}
				}
			}
			if slices.ContainsFunc(want, func(text string) bool { return !strings.Contains(attributes, text) }) {
				return fmt.Errorf("the trace has%s, want %q", attributes, want)
			}
			return nil
		})

		documented := documentedMetrics(t, backend)
		eventually(t, func() error {
			families, err := nodes[0].node.registry.Gather()
			must(t, err)
			exported := map[string]bool{}
			for _, family := range families {
				if strings.HasPrefix(family.GetName(), "ordo_") {
					exported[family.GetName()] = true
				}
			}
			if got := slices.Sorted(maps.Keys(exported)); !slices.Equal(got, documented) {
				return fmt.Errorf("the node has\n%s\nand docs/operations.md names\n%s", got, documented)
			}
			return nil
		})
	})
}
