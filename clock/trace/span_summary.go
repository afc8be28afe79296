package trace

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/spans"
)

// SpanSummary is what a trace of spans shows about its hosts' clocks.
type SpanSummary struct {
	Traces int `json:"traces"`
	// Hosts lists the services on each host.
	Hosts map[string][]string `json:"hosts"`
	// Early lists the spans that seem to start before a cause, the worst first.
	Early []EarlySpan `json:"early"`
	// Offsets bounds each pair of hosts that exchanged calls or messages, and any other pair that
	// must disagree. The widest disagreement is first.
	Offsets []Offset `json:"offsets"`
}

// EarlySpan is a span whose start is below that of its parent, or of a span that it links to.
type EarlySpan struct {
	Span  SpanName      `json:"span"`
	Cause SpanName      `json:"cause"`
	Link  bool          `json:"link"`
	By    time.Duration `json:"by_ns"`
	// Skew is true if only the hosts' clocks explain it. It is false for spans on one host, and for
	// a poll or a linking span that was still running when its cause started.
	Skew bool `json:"skew"`
}

// SpanName identifies a span.
type SpanName struct {
	Trace   string `json:"trace"`
	ID      string `json:"id"`
	Name    string `json:"name"`
	Service string `json:"service"`
	Host    string `json:"host"`
}

// Offset bounds how far the clock of Host is behind that of Other.
type Offset struct {
	Host  string `json:"host"`
	Other string `json:"behind"`
	// AtLeast is positive if the clocks disagree. Otherwise Host may be ahead by up to as much.
	AtLeast time.Duration `json:"at_least_ns"`
	// AtMost is nil if nothing in the trace limits the offset, or if Changed is true.
	AtMost *time.Duration `json:"at_most_ns"`
	// Changed is true if no one offset fits: a clock drifted or stepped, and was AtLeast behind at some time.
	Changed bool `json:"changed,omitempty"`
	// IfNested gives narrower bounds for clocks that disagree. They hold if no server span outlived
	// its call, which the trace cannot prove. It is nil if there are none.
	IfNested *[2]time.Duration `json:"if_nested_ns,omitempty"`
}

func (t *Trace) summarizeSpans() Summary {
	g := t.spans
	s := Summary{
		Events: len(g.Timeline), Processes: len(g.Hosts),
		Wall: &WallSummary{
			Early: []EarlyReceive{}, LeastSkew: time.Duration(g.Clocks.Least), Behind: t.byProcess(g.Clocks.Behind),
		},
		Spans: &SpanSummary{Traces: g.Traces, Hosts: map[string][]string{}, Early: []EarlySpan{}, Offsets: []Offset{}},
	}
	for host, services := range g.Services {
		s.Spans.Hosts[host] = slices.Clone(services)
	}
	name := func(span *spans.Span) SpanName {
		return SpanName{g.TraceID(span), span.ID, span.Name, span.Origin.Service, span.Origin.Host}
	}
	for _, span := range g.Timeline {
		for _, cause := range span.Causes {
			s.Receives++
			if by, showsSkew := span.Early(cause); by > 0 {
				early := EarlySpan{name(span), name(cause.Span), cause.Link, time.Duration(by), showsSkew}
				s.Spans.Early = append(s.Spans.Early, early)
			}
		}
	}
	s.Messages = s.Receives
	slices.SortStableFunc(s.Spans.Early, func(a, b EarlySpan) int { return cmp.Compare(b.By, a.By) })
	for i := range s.Spans.Early {
		if e := &s.Spans.Early[i]; e.Skew {
			s.Wall.Early = append(s.Wall.Early, EarlyReceive{e.relation(), e.Cause.ID, e.Span.ID, e.By})
		}
	}
	for _, p := range g.Clocks.Pairs {
		o := Offset{
			Host: g.Hosts[p.Host], Other: g.Hosts[p.Other], AtLeast: time.Duration(p.AtLeast), Changed: p.Changed,
		}
		if p.AtMost != nil {
			o.AtMost = new(time.Duration(*p.AtMost))
		}
		if p.IfNested != nil {
			o.IfNested = &[2]time.Duration{time.Duration(p.IfNested[0]), time.Duration(p.IfNested[1])}
		}
		s.Spans.Offsets = append(s.Spans.Offsets, o)
	}
	return s
}

func (e *EarlySpan) relation() string {
	if e.Link {
		return "link"
	}
	return "parent"
}

func (s Summary) describeSpans(b *strings.Builder) {
	fmt.Fprintf(b, "Spans: %d. Traces: %d. Hosts: %d. Parents and links: %d.\n",
		s.Events, s.Spans.Traces, s.Processes, s.Receives)
	fmt.Fprintf(b, "Spans that seem to start before their cause: %d.\n", len(s.Spans.Early))
	list(b, s.Spans.Early, EarlySpan.describe)
	offsets := s.Spans.Offsets
	disagree := len(offsets)
	if i := slices.IndexFunc(offsets, func(o Offset) bool { return o.AtLeast <= 0 }); i >= 0 {
		disagree = i
	}
	fmt.Fprintf(b, "Pairs of hosts whose clocks disagree: %d.\n", disagree)
	list(b, offsets[:disagree], s.Spans.describeOffset)
	if disagree < len(offsets) {
		fmt.Fprintf(b, "Pairs of hosts whose clocks may agree: %d.\n", len(offsets)-disagree)
		list(b, offsets[disagree:], s.Spans.describeOffset)
	}
	if s.Wall == nil {
		return
	}
	s.Wall.describeSkew(b)
	if 0 < s.Wall.LeastSkew && s.Wall.LeastSkew < time.Millisecond {
		b.WriteString("  Many tracers read the wall clock in whole milliseconds, so this little may be rounding.\n")
	}
}

func (e EarlySpan) describe() string {
	name := func(s SpanName) string {
		return fmt.Sprintf("%s (%s on %s)", printable(s.ID), printable(s.Name), printable(s.Host))
	}
	text := fmt.Sprintf("%s starts %v before its %s %s", name(e.Span), e.By, e.relation(), name(e.Cause))
	switch {
	case e.Skew:
		return text
	case e.Span.Host == e.Cause.Host:
		return text + "; they share a host, so this is no skew between hosts"
	}
	return text + "; it may have been running already, so this shows no skew"
}

func (s *SpanSummary) describeOffset(o Offset) string {
	host, other := s.describeHost(o.Host), s.describeHost(o.Other)
	var text string
	switch {
	case o.Changed:
		return fmt.Sprintf("%s was at least %v behind %s at some time, but no one offset fits", host, o.AtLeast, other)
	case o.AtLeast <= 0 && o.AtMost == nil:
		return fmt.Sprintf("%s is at most %v ahead of %s; nothing limits how far behind it is", host, -o.AtLeast, other)
	case o.AtLeast <= 0:
		return fmt.Sprintf("%s is at most %v ahead of %s, and at most %v behind", host, -o.AtLeast, other, *o.AtMost)
	case o.AtMost == nil:
		text = fmt.Sprintf("%s is behind %s by at least %v; nothing limits it from above", host, other, o.AtLeast)
	default:
		text = fmt.Sprintf("%s is behind %s by at least %v and at most %v", host, other, o.AtLeast, *o.AtMost)
	}
	if o.IfNested != nil {
		text += fmt.Sprintf(" (%v to %v if no server span outlived its call)", o.IfNested[0], o.IfNested[1])
	}
	return text
}

// describeHost adds the first services of a host, since an address alone says little.
func (s *SpanSummary) describeHost(host string) string {
	const shown = 2
	services := s.Hosts[host]
	if len(services) == 0 || len(services) == 1 && strings.HasPrefix(host+"/", services[0]+"/") {
		return printable(host)
	}
	text := strings.Join(services[:min(len(services), shown)], ", ")
	if len(services) > shown {
		text += ", ..."
	}
	return printable(host) + " (" + printable(text) + ")"
}
