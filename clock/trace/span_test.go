package trace_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
)

const ms = time.Millisecond

func TestEveryFormatGivesTheSameSpans(t *testing.T) {
	c := randomCalls(1, 5, 20*ms)
	first := must(read(otlpLines(c.spans)))
	want := written(first.WriteJSON) + must(first.Summarize(t.Context())).String()
	half := len(c.spans) / 2
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	must(w.Write([]byte(jaeger(c.spans))))
	must(0, w.Close())
	inputs := map[string][]string{
		"gzip":             {zipped.String()},
		"two formats":      {zipkin(c.spans[half:]), jaeger(c.spans[:half])},
		"exported twice":   {otlpLines(c.spans), otlpLines(c.spans[half:])},
		"a list of traces": {"[" + zipkin(c.spans[half:]) + "," + zipkin(c.spans[:half]) + "]"},
		"files joined":     {zipkin(c.spans[half:]) + "\n\ufeff" + zipkin(c.spans[:half])},
		"other lines between": {
			"[INFO] ready\n" + otlpLines(c.spans[:half]) + "\n2026 retrying\n" + `{"resourceLogs":[{"spanId":"01"}]}` +
				"\n" + otlpLines(c.spans[half:]) + "\nbye",
		},
	}
	c.Shuffle(len(c.spans), func(i, j int) { c.spans[i], c.spans[j] = c.spans[j], c.spans[i] })
	for name, write := range spanFormats {
		inputs[name] = []string{write(c.spans)}
	}
	for name, files := range inputs {
		if tr, err := read(files...); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := written(tr.WriteJSON) + must(tr.Summarize(t.Context())).String(); got != want {
			t.Errorf("%s:\n%s", name, got)
		}
	}
}

func TestSpansAgainstTrueTime(t *testing.T) {
	var disagreeing, ordered int
	for seed := range uint64(40) {
		skew := time.Duration(seed%2) * 40 * ms
		c := randomCalls(seed, 1+int(seed%7), skew)
		tr := must(read(jaeger(c.spans)))
		s := must(tr.Summarize(t.Context()))
		falseAlarm := skew == 0 && len(s.Spans.Early) > 0
		if s.Wall.Behind == nil || s.Wall.LeastSkew > skew || falseAlarm || len(tr.Notes()) > 0 {
			t.Fatalf("seed %d:\n%v%q", seed, s, tr.Notes())
		}
		for _, o := range s.Spans.Offsets {
			truth := c.offsets[o.Other] - c.offsets[o.Host]
			if o.AtLeast > truth || o.AtMost != nil && *o.AtMost < truth {
				t.Errorf("seed %d: %s is %v behind %s, outside the bounds in:\n%v", seed, o.Host, truth, o.Other, s)
			}
			if o.AtLeast > 0 {
				disagreeing++
			}
		}
		trueStart := func(s span) time.Duration { return s.start - c.offsets[s.host] }
		row := map[string]int{}
		for e := range tr.Events() {
			row[e.Event] = len(row)
		}
		for range 300 {
			a, b := c.spans[c.IntN(len(c.spans))], c.spans[c.IntN(len(c.spans))]
			order := must(tr.Relate(hexID(a.id), hexID(b.id)))
			if order == clock.Before {
				ordered++
			}
			if order == clock.Before && (trueStart(a) > trueStart(b) || row[hexID(a.id)] > row[hexID(b.id)]) ||
				b.parent == a.id && order != clock.Before || a.trace != b.trace && order != clock.Concurrent {
				t.Errorf("seed %d: %+v is not %v %+v", seed, a, order, b)
			}
		}
	}
	if disagreeing < 100 || ordered < 100 {
		t.Errorf("only %d pairs of hosts disagreed, and %d pairs of spans were ordered", disagreeing, ordered)
	}
}

func TestWhatSpansSayAboutClocks(t *testing.T) {
	// call is a call from a that lasts from 100 to 120 ms, with a child on b.
	call := func(kind string, start, end time.Duration) []span {
		return []span{
			{id: 1, host: "a", kind: "client", start: 100 * ms, end: 120 * ms},
			{id: 2, parent: 1, host: "b", kind: kind, start: start * ms, end: end * ms},
		}
	}
	edit := func(spans []span, change func(parent, child *span)) []span {
		change(&spans[0], &spans[1])
		return spans
	}
	linked := func(_, child *span) { child.parent, child.link = 0, 1 }
	for name, c := range map[string]struct {
		spans []span
		skew  time.Duration
		text  string
	}{
		"nested": {call("server", 105, 115), 0, "b is at most 5ms ahead of a, and at most 15ms behind"},
		"behind": {
			call("server", 75, 85), 25 * ms, "b is behind a by at least 25ms and at most 45ms (25ms to 35ms",
		},
		"ahead": {
			call("server", 155, 165), 35 * ms, "a is behind b by at least 35ms and at most 55ms (45ms to",
		},
		"outlives its parent":  {call("server", 115, 130), 0, "disagree: 0"},
		"longer than the call": {call("server", 125, 200), 0, "disagree: 0"},
		"a later consumer":     {call("consumer", 500, 510), 0, "nothing limits how far behind"},
		"an early consumer":    {call("consumer", 70, 110), 30 * ms, "at least 30ms; nothing limits it from above"},
		"a call that failed": {
			edit(call("server", 155, 165), func(p, _ *span) { p.failed = true }), 0, "disagree: 0",
		},
		"one host": {edit(call("", 90, 95), func(_, c *span) { c.host = "a" }), 0, "they share a host"},
		"a long poll": {
			edit(call("consumer", 20, 110), func(_, c *span) { c.name = "jobs receive" }), 0, "running already",
		},
		"a link added late":     {edit(call("", 20, 110), linked), 0, "80ms before its link"},
		"ended before its link": {edit(call("", 20, 90), linked), 10 * ms, "at least 10ms"},
		"a linked consumer":     {edit(call("consumer", 70, 110), linked), 30 * ms, "at least 30ms"},
		"times cut to milliseconds": {
			edit(call("server", 100, 110), func(p, _ *span) { p.start += 700 * time.Microsecond }), 0, "their cause: 0",
		},
		"through a third host": {
			append(call("", 90, 95), span{id: 3, parent: 2, host: "c", start: 85 * ms, end: 86 * ms}),
			15 * ms, "c is behind a by at least 15ms",
		},
		"a clock that stepped": {
			append(call("", 90, 95), span{id: 3, parent: 2, host: "a", start: 85 * ms, end: 86 * ms}),
			10 * ms, "no one offset fits",
		},
		"far ahead, and drifting": {
			append(call("server", 5105, 5115),
				span{id: 3, host: "a", kind: "client", start: 200 * ms, end: 220 * ms},
				span{id: 4, parent: 3, host: "b", kind: "server", start: 5260 * ms, end: 5265 * ms}),
			4985 * ms, "or a clock drifted",
		},
		"a time-out that was not marked": {
			append(call("server", 105, 115),
				span{id: 3, host: "a", kind: "client", start: 200 * ms, end: 220 * ms},
				span{id: 4, parent: 3, host: "b", kind: "server", start: 260 * ms, end: 265 * ms}),
			0, "gave up without marking",
		},
	} {
		tr := must(read(replace(otlpLines(c.spans), `"app"`, `""`)))
		s := must(tr.Summarize(t.Context()))
		text := s.String() + strings.Join(tr.Notes(), "\n")
		if s.Wall.LeastSkew != c.skew || !strings.Contains(text, c.text) {
			t.Errorf("%s: want a skew of %v and %q in:\n%s", name, c.skew, c.text, text)
		}
	}
}

// sharedSpans has a call whose server reports under the client's id, in two parts. The root has the
// long form of the trace's id, and is its own parent.
const sharedSpans = `[
{"traceId":"00000000000000aa","id":"c","parentId":"b","name":"query","timestamp":1772352000070000,"duration":1000,
 "localEndpoint":{"serviceName":"db"}},
{"traceId":"00000000000000aa","id":"b","parentId":"a","kind":"SERVER","shared":true,"timestamp":1772352000065000,
 "duration":10000,"localEndpoint":{"serviceName":"db"}},
{"traceId":"00000000000000aa","id":"b","name":"get","shared":true,"tags":{"late":"yes"}},
{"traceId":"00000000000000aa","id":"b","parentId":"a","kind":"CLIENT","timestamp":1772352000100000,"duration":20000,
 "localEndpoint":{"serviceName":"web","ipv4":"127.0.0.1"}},
{"traceId":"00000000000000aa","id":"d","parentId":"a","timestamp":1772352000110000,"duration":20000,
 "localEndpoint":{"serviceName":"web"}},
{"traceId":"00000000000000aa","id":"e","parentId":"a","timestamp":1772352000125000,
 "localEndpoint":{"serviceName":"web"}},
{"traceId":"ffffffffffffffff00000000000000aa","id":"a","parentId":"a","timestamp":1772352000090000,
 "localEndpoint":{"serviceName":"web"}}]`

func TestSpansThatAClientAndAServerShare(t *testing.T) {
	tr := must(read(sharedSpans))
	checkOrders(t, tr, "a before b", "b before b/server", "db:get before query", "query before e",
		"b/server concurrent d", "d concurrent e")
	s := must(tr.Summarize(t.Context()))
	if s.Events != 6 || s.Spans.Traces != 1 || len(s.Spans.Early) != 1 || s.Wall.Behind["db"] != 35*ms ||
		!noted(tr, "replicas of a service") {
		t.Errorf("%v%q", s, tr.Notes())
	}
}

func TestLinksInACycleGiveNoOrder(t *testing.T) {
	tr := must(read(otlpLines([]span{
		{id: 1, link: 2, host: "a", start: ms}, {id: 2, link: 1, host: "b", start: 9 * ms},
		{id: 3, parent: 1, link: 2, host: "a", start: 20 * ms}, {id: 4, parent: 99, host: "a", start: 30 * ms},
	})))
	checkOrders(t, tr, "1 concurrent 2", "1 before 3", "2 before 3")
	if !noted(tr, "closes a cycle") || !noted(tr, "parent is not in the input") {
		t.Errorf("got the notes %q", tr.Notes())
	}
}

func TestTheParentIsTheReferenceWithinTheTrace(t *testing.T) {
	tr := must(read(`{"spans":[{"traceID":"1","spanID":"a","operationName":"first","startTime":5},
		{"traceID":"1","spanID":"b","startTime":7,"references":[{"traceID":"9","spanID":"f"},
		{"refType":"FOLLOWS_FROM","traceID":"1","spanID":"a"},{"refType":"CHILD_OF","traceID":"1","spanID":"a"}]}]}`))
	if s := must(tr.Summarize(t.Context())); s.Receives != 1 || noted(tr, "as a root") {
		t.Errorf("%v%q", s, tr.Notes())
	}
}

func TestBadSpansAreNamed(t *testing.T) {
	good := otlpLines([]span{{id: 1, host: "a"}, {id: 2, host: "a"}})
	for text, want := range map[string]string{
		good[:len(good)-9]:                                                "line 2: the file is cut short",
		good + "\n" + `{"resourceSpans":[,]}`:                             "line 3: bad JSON",
		`{"resourceMetrics":[]}`:                                          "no spans",
		otlpLines([]span{{id: 1, parent: 2}, {id: 2, parent: 1}}):         "causal cycle: span 0000000000000001",
		`[{"traceId":"a","id":"a","timestamp":1772352000000000000}]`:      "line 1: cannot read the time",
		`[{"traceId":"a","id":"a","annotations":[{"endpoint":{"a":1}}]}]`: "version 1 of Zipkin",
		`{"traceId":"a","spans":` + strings.Repeat("[", 20_000) + "]}":    "line 1: bad JSON",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %s", text, err, want)
		}
	}
}

func TestADeepChainOfSpans(t *testing.T) {
	spans := make([]span, 5000)
	for i := range spans {
		spans[i] = span{id: i + 1, parent: i, host: fmt.Sprint("h", i%500), start: time.Duration(i) * ms}
	}
	slices.Reverse(spans)
	tr := must(read(zipkin(spans)))
	checkOrders(t, tr, "1 before "+hexID(len(spans)))
	if s := must(tr.Summarize(t.Context())); s.Wall.LeastSkew != 0 || len(s.Spans.Offsets) != 500 {
		t.Errorf("%v", s)
	}
}

// The time for each span should not grow with the number of spans.
func BenchmarkSpans(b *testing.B) {
	for _, format := range []string{"OTLP lines", "Jaeger", "Zipkin"} {
		for _, count := range []int{100_000, 1_000_000} {
			b.Run(format+"/"+strconv.Itoa(count), func(b *testing.B) {
				text := spanFormats[format](randomCalls(1, count/30, 40*ms).spans[:count])
				b.SetBytes(int64(len(text)))
				for b.Loop() {
					tr := must(read(text))
					must(tr.Summarize(b.Context()))
					must(0, tr.WriteTimeline(io.Discard))
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*count), "ns/span")
			})
		}
	}
}
