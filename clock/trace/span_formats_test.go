package trace_test

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// span is a span to write in any format. Times are nanoseconds after spanEpoch, on its host's clock.
type span struct {
	trace, id, parent, link int // 0 for none
	name, host, kind        string
	start, end              time.Duration
	failed                  bool
}

const spanEpoch = 1_772_352_000 * time.Second

func hexID(id int) string { return fmt.Sprintf("%016x", id) }

func joinSpans(spans []span, separator string, write func(span) string) string {
	parts := make([]string, len(spans))
	for i, s := range spans {
		parts[i] = write(s)
	}
	return strings.Join(parts, separator)
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// otlpResource writes a span with its resource. Its kind is a number, or else a name with ids in base64.
func otlpResource(s span, protobuf bool) string {
	kind := fmt.Sprint(map[string]int{"": 1, "server": 2, "client": 3, "producer": 4, "consumer": 5}[s.kind])
	id := func(id int, padding string) string { return when(id > 0, padding+hexID(id)) }
	if protobuf {
		kind = `"SPAN_KIND_` + strings.ToUpper(s.kind) + `"`
		id = func(id int, padding string) string {
			return when(id > 0, base64.StdEncoding.EncodeToString(must(hex.DecodeString(padding+hexID(id)))))
		}
	}
	traceID := id(s.trace, hexID(0))
	return fmt.Sprintf(`{"scopeSpans":[{"scope":{"name":"test"},"spans":[{"traceId":%q,"spanId":%q,"parentSpanId":%q,`+
		`"name":%q,"kind":%s,"startTimeUnixNano":"%d","endTimeUnixNano":"%d","links":[%s],"status":{%s},"attributes":[`+
		`{"key":"url.path","value":{"stringValue":"/a/path"}},{"key":"server.port","value":{"intValue":"80"}}]}]}],`+
		`"resource":{"attributes":[{"key":"service.name","value":{"stringValue":"app"}},`+
		`{"value":{"stringValue":%q},"key":"host.name"}]}}`,
		traceID, id(s.id, ""), id(s.parent, ""), s.name, kind, spanEpoch+s.start, spanEpoch+s.end,
		when(s.link > 0, fmt.Sprintf(`{"traceId":%q,"spanId":%q}`, traceID, id(s.link, ""))),
		when(s.failed, `"code":2`), s.host)
}

func otlpLines(spans []span) string {
	return joinSpans(spans, "\n", func(s span) string { return `{"resourceSpans":[` + otlpResource(s, false) + "]}" })
}

func jaeger(spans []span) string {
	processes := map[string]string{}
	body := joinSpans(spans, ",\n", func(s span) string {
		var references []string
		for i, id := range []int{s.link, s.parent} {
			if id > 0 {
				references = append(references, fmt.Sprintf(`{"refType":%q,"traceID":"%032x","spanID":%q}`,
					[]string{"FOLLOWS_FROM", "CHILD_OF"}[i], s.trace, hexID(id)))
			}
		}
		processes[s.host] = fmt.Sprintf(
			`"p-%s":{"serviceName":"app","tags":[{"key":"hostname","type":"string","value":%[1]q}]}`, s.host)
		return fmt.Sprintf(`{"traceID":"%032x","spanID":%q,"operationName":%q,"references":[%s],"startTime":%d,`+
			`"duration":%d,"tags":[{"key":"span.kind","value":%q},{"key":"error","value":%t}],"processID":"p-%s"}`,
			s.trace, hexID(s.id), s.name, strings.Join(references, ","), (spanEpoch + s.start).Microseconds(),
			(s.end - s.start).Microseconds(), s.kind, s.failed, s.host)
	})
	return `{"data":[{"spans":[` + body + `],"processes":{` +
		strings.Join(slices.Sorted(maps.Values(processes)), ",") + `},"warnings":null}],"errors":null}`
}

// zipkin writes no links, since the format has none.
func zipkin(spans []span) string {
	return "[" + joinSpans(spans, ",\n", func(s span) string {
		return fmt.Sprintf(`{"traceId":"%032x","id":%q,%s"name":%q,"kind":%q,"timestamp":%d,"duration":%d,`+
			`"localEndpoint":{"serviceName":"app","ipv4":%q},"remoteEndpoint":{"ipv4":"192.0.2.99"},"tags":{%s}}`,
			s.trace, hexID(s.id), when(s.parent > 0, `"parentId":"`+hexID(s.parent)+`",`), s.name,
			strings.ToUpper(s.kind), (spanEpoch + s.start).Microseconds(), (s.end - s.start).Microseconds(), s.host,
			when(s.failed, `"error":""`))
	}) + "]"
}

var spanFormats = map[string]func([]span) string{
	"OTLP lines": otlpLines,
	"OTLP with protobuf's spellings": func(spans []span) string {
		return `{"batches":[` + joinSpans(spans, ",", func(s span) string { return otlpResource(s, true) }) + "]}"
	},
	"Jaeger": jaeger,
	"Zipkin": zipkin,
}

// calls is a random system whose true times are known.
type calls struct {
	*rand.Rand
	hosts   []string
	offsets map[string]time.Duration // how far each host's clock is ahead
	spans   []span
}

// randomCalls runs requests through 6 hosts whose clocks are up to skew apart. Calls time out, servers
// go on after they reply, and messages are handled long after their producers end.
func randomCalls(seed uint64, traces int, skew time.Duration) *calls {
	c := &calls{Rand: rand.New(rand.NewPCG(seed, 0)), offsets: map[string]time.Duration{}}
	for i := range 6 {
		c.hosts = append(c.hosts, fmt.Sprintf("192.0.2.%d", i+1))
		c.offsets[c.hosts[i]] = time.Duration(c.Int64N(int64(skew) + 1)).Truncate(time.Microsecond)
	}
	for trace := range traces {
		c.serve(span{trace: trace + 1, kind: "server", start: time.Duration(trace) * 5 * time.Millisecond}, 0)
	}
	for i := range c.spans {
		s := &c.spans[i]
		s.start, s.end = s.start+c.offsets[s.host], s.end+c.offsets[s.host]
	}
	return c
}

func (c *calls) delay(most int) time.Duration {
	return time.Duration(1+c.IntN(most)) * time.Microsecond
}

func (c *calls) add(s span) int {
	s.id, s.name = len(c.spans)+1, "work"
	c.spans = append(c.spans, s)
	return s.id
}

// serve runs s on a random host, and returns the true time of its reply.
func (c *calls) serve(s span, depth int) time.Duration {
	s.host = c.hosts[c.IntN(len(c.hosts))]
	id, now := c.add(s), s.start
	for range max(3-depth, 0) {
		now += c.delay(500)
		out := span{trace: s.trace, parent: id, host: s.host, kind: "client", start: now}
		if c.IntN(4) == 0 {
			out.kind, out.end = "producer", now+c.delay(100)
			c.serve(span{trace: s.trace, parent: c.add(out), kind: "consumer", start: now + c.delay(50_000)}, depth+1)
			continue
		}
		call := c.add(out)
		reply := c.serve(span{trace: s.trace, parent: call, kind: "server", start: now + c.delay(2000)}, depth+1)
		if c.spans[call-1].failed = c.IntN(5) == 0; c.spans[call-1].failed {
			now += c.delay(100)
		} else {
			now = reply + c.delay(2000)
		}
		c.spans[call-1].end = now
	}
	now += c.delay(500)
	c.spans[id-1].end = now + time.Duration(c.IntN(2))*c.delay(5000)
	return now
}
