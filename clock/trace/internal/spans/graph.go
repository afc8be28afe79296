package spans

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// Graph is a set of spans in causal order. It is immutable.
type Graph struct {
	// Timeline has causes before effects, and is otherwise by start, corrected for the least skew.
	Timeline []*Span
	// Hosts is sorted, and Services lists what ran on each.
	Hosts    []string
	Services map[string][]string
	Traces   int
	Clocks   Clocks

	traceIDs []string
}

// TraceID returns the id of s's trace.
func (g *Graph) TraceID(s *Span) string { return g.traceIDs[s.trace] }

// Link joins the spans to their parents and links. It uses up the set.
func (s *Set) Link(ctx context.Context) (*Graph, error) {
	if len(s.spans) == 0 {
		return nil, errors.New("the trace has no spans")
	}
	g := &Graph{traceIDs: s.traceIDs}
	s.joinShortTraceIDs()
	for _, span := range s.spans {
		if span.Origin == nil {
			span.Origin = s.origin(nil)
		}
	}
	x, err := s.index()
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return nil, err
	}
	s.resolve(x)
	g.survey(s.spans, s.notes)
	if g.Timeline, err = sortCausally(s.spans, s.notes); err != nil {
		return nil, err
	}
	if g.Clocks, err = g.compareClocks(ctx, s.notes); err != nil {
		return nil, err
	}
	g.stamp()
	return g, ctx.Err()
}

// joinShortTraceIDs makes one trace of a 128-bit id and its low 64 bits, which is all that some
// tracers pass on.
func (s *Set) joinShortTraceIDs() {
	const short = 16
	joined := map[int32]int32{}
	for long, id := range s.traceIDs {
		if len(id) <= short {
			continue
		}
		low, found := s.traces[strings.TrimLeft(id[len(id)-short:], "0")]
		if found && len(s.traceIDs[low]) <= short {
			joined[low] = int32(long)
		}
	}
	if len(joined) == 0 {
		return
	}
	join := func(trace *int32) {
		if long, ok := joined[*trace]; ok {
			*trace = long
		}
	}
	for _, span := range s.spans {
		join(&span.trace)
		for i := range span.references {
			join(&span.references[i].trace)
		}
	}
}

// resolve turns references into causes.
func (s *Set) resolve(x index) {
	servers := map[*Span]int{} // how many server spans each call has
	for _, span := range s.spans {
		references := span.references
		span.references = nil
		if g := x.groups[span.key()]; g != nil && g.caller() == nil {
			s.notes.Count("several spans have one id, and are not one client and its servers", span)
		} else if g != nil && span != g.caller() {
			// The server's side repeats the client's parent, but its own cause is the client.
			references = slices.DeleteFunc(references, func(r reference) bool { return r.relation != link })
			span.Causes, span.answers = []Cause{{Span: g.caller()}}, true
		}
		for _, ref := range references {
			cause := x.single[ref.key]
			if g := x.groups[ref.key]; g != nil {
				cause = g.causeOf(span)
			}
			switch {
			case cause != nil:
				span.Causes = append(span.Causes, Cause{cause, ref.relation == link})
				span.answers = span.answers || ref.relation == childOf
			case ref.relation == link:
				s.notes.Count("ignored a link to a span that is not in the input, or not unique", span)
			default:
				s.notes.Count("took a span as a root, since its parent is not in the input, or not unique", span)
			}
		}
		if call := span.parent(); call != nil && call.kind == client && span.kind == server {
			servers[call]++
		}
	}
	// A call that failed may have given up before it was served. So may one that is shorter than
	// the server's span, or that was sent to several servers.
	for _, span := range s.spans {
		call := span.parent()
		span.answers = span.answers && span.kind == server && servers[call] == 1 && !call.failed &&
			call.End > call.Start && span.End != input.NoTime && span.End-span.Start <= call.End-call.Start
	}
	for _, g := range x.groups {
		g.rename()
	}
}

// survey lists the hosts and their services, and counts the traces.
func (g *Graph) survey(spans []*Span, notes *input.Notes) {
	g.Services = map[string][]string{}
	origins, traces := map[*Origin]bool{}, make([]bool, len(g.traceIDs))
	for _, s := range spans {
		if !traces[s.trace] {
			traces[s.trace] = true
			g.Traces++
		}
		origins[s.Origin] = true
		switch {
		case !s.timed():
			notes.Count("a span has no start time, and says nothing about clocks", s)
		case !s.Origin.known():
			notes.Count("a span names no host and no service, and says nothing about clocks", s)
		case s.Origin.byService:
			notes.Count("took a span's service as its host, since it names no machine; "+
				"the replicas of a service then count as one clock", s)
		}
	}
	for o := range origins {
		services := g.Services[o.Host]
		if o.Service != "" {
			services = append(services, o.Service)
		}
		g.Services[o.Host] = services
	}
	g.Hosts = slices.Sorted(maps.Keys(g.Services))
	for host, services := range g.Services {
		g.Services[host] = append([]string{}, slices.Compact(slices.Sorted(slices.Values(services)))...)
	}
	for o := range origins {
		index, _ := slices.BinarySearch(g.Hosts, o.Host)
		o.Index = int32(index)
	}
}

// stamp gives each span its logical stamps, and sorts the timeline, which has causes first already.
func (g *Graph) stamp() {
	for _, s := range g.Timeline {
		s.HLC, s.Lamport, s.aligned = hlc.Timestamp{Wall: max(s.Start, 0)}, 1, g.align(s, s.Start)
		for _, cause := range s.Causes {
			s.Lamport, s.aligned = max(s.Lamport, cause.Lamport+1), max(s.aligned, cause.aligned)
			if !cause.HLC.Less(s.HLC) {
				s.HLC = cause.HLC.Next()
			}
		}
	}
	// An effect is aligned no earlier than its cause and has a higher counter, so it stays after it.
	slices.SortFunc(g.Timeline, func(a, b *Span) int {
		if a.aligned != b.aligned || a.Lamport != b.Lamport {
			return cmp.Or(cmp.Compare(a.aligned, b.aligned), cmp.Compare(a.Lamport, b.Lamport))
		}
		return cmp.Or(strings.Compare(g.TraceID(a), g.TraceID(b)), strings.Compare(a.ID, b.ID))
	})
}

// align moves a time from the clock of s's host to the fastest clock, by the least skew.
func (g *Graph) align(s *Span, wall int64) int64 {
	if wall == input.NoTime || g.Clocks.Behind == nil {
		return wall
	}
	return wall + min(g.Clocks.Behind[s.Origin.Index], input.MaxWall-wall)
}
