package spans

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// Find returns the span that name means: an ID, TRACE:ID, a span's name, or SERVICE:NAME.
func (g *Graph) Find(name string) (*Span, error) {
	scope, rest, _ := strings.Cut(name, ":")
	sameID := func(a, b string) bool { return strings.EqualFold(strings.TrimLeft(a, "0"), strings.TrimLeft(b, "0")) }
	for _, matches := range []func(*Span) bool{
		func(s *Span) bool { return s.ID == name },
		func(s *Span) bool { return s.Name == name },
		func(s *Span) bool {
			return sameID(s.ID, normalID(name)) || sameID(s.ID, rest) && sameID(g.TraceID(s), scope)
		},
		func(s *Span) bool { return s.Name == rest && (s.Origin.Service == scope || s.Origin.Host == scope) },
	} {
		var found *Span
		for _, s := range g.Timeline {
			if !matches(s) {
				continue
			}
			if found != nil {
				return nil, fmt.Errorf("several spans match %.80q; name one as TRACE:ID, such as %.100q or %.100q",
					name, g.TraceID(found)+":"+found.ID, g.TraceID(s)+":"+s.ID)
			}
			found = s
		}
		if found != nil {
			return found, nil
		}
	}
	return nil, fmt.Errorf("the trace has no span with the id or the name %.80q", name)
}

// Relate says whether a happened before b. It did if it is a cause of b, directly or through other
// spans, or if it is part of work that ended before such a cause began under the same parent.
func (g *Graph) Relate(a, b *Span) clock.Order {
	beforeA, beforeB := g.ancestors(a), g.ancestors(b)
	switch {
	case a == b:
		return clock.Equal
	case beforeB[a] || b.hasCause(a):
		return clock.Before
	case beforeA[b] || a.hasCause(b):
		return clock.After
	case g.endedBefore(a, beforeB):
		return clock.Before
	case g.endedBefore(b, beforeA):
		return clock.After
	}
	return clock.Concurrent
}

func (s *Span) hasCause(cause *Span) bool {
	return slices.ContainsFunc(s.Causes, func(c Cause) bool { return c.Span == cause })
}

// ancestors returns s and the spans that led to its start. A link that may have been added while a
// span ran is not followed, since the span's children may be older than the link.
func (g *Graph) ancestors(s *Span) map[*Span]bool {
	found := map[*Span]bool{s: true}
	for queue := []*Span{s}; len(queue) > 0; queue = queue[1:] {
		effect := queue[0]
		for _, c := range effect.Causes {
			late := c.Link && effect.kind != consumer && effect.timed() &&
				g.align(effect, effect.Start) < g.align(c.Span, c.Start)
			if !found[c.Span] && !late {
				found[c.Span], queue = true, append(queue, c.Span)
			}
		}
	}
	return found
}

// endedBefore climbs from s through the parents that waited for it. It reports whether one of those
// spans ended before a sibling in later began. Siblings on one host share a clock, so skew plays no part.
func (g *Graph) endedBefore(s *Span, later map[*Span]bool) bool {
	siblings := map[*Span][]*Span{}
	for l := range later {
		siblings[l.parent()] = append(siblings[l.parent()], l)
	}
	for step := s; step.parent() != nil && step.End != input.NoTime; step = step.parent() {
		parent := step.parent()
		for _, sibling := range siblings[parent] {
			if step.sameHost(sibling) && step.End <= sibling.Start && step.Start < sibling.Start {
				return true
			}
		}
		// A server span may go on after its reply. Then only its own start is known to precede the reply.
		end := step.End
		if step == s && step.answers {
			end = step.Start
		}
		if !step.sameHost(parent) && !step.answers || g.align(step, end) > g.align(parent, parent.End) {
			return false
		}
	}
	return false
}
