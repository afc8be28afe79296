package spans

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
	"github.com/ordo-kv/ordo/clock/trace/internal/skew"
)

// maxClosed is the most hosts for which bounds are carried through other hosts, which takes cubic time.
const maxClosed = 200

// Clocks is what the spans say about the hosts' clocks. Three facts give all of it:
//
//  1. A span starts after its parent starts, and a consumer after the producer that it links to.
//  2. A span that polls, or any other span with a link, ends after that cause starts. It may start
//     sooner, since a poll waits for the message and a link can be added while a span runs.
//  3. The only server span of a call that succeeded starts before the call ends.
//
// Nothing is concluded from when a child ends: it may outlive its parent.
type Clocks struct {
	// Least and Behind are the results of skew.Solve, by position in Graph.Hosts.
	Least  int64
	Behind []int64
	// Pairs lists the hosts that exchanged calls or messages, and any others that must disagree.
	// The widest disagreement is first.
	Pairs []Pair
}

// Pair bounds how far the clock of Host is behind that of Other.
type Pair struct {
	Host, Other int32
	// AtLeast is positive if the clocks disagree. AtMost is nil if nothing limits it, or if the
	// offset changed during the trace, which Changed tells.
	AtLeast int64
	AtMost  *int64
	Changed bool
	// IfNested narrows both bounds for clocks that disagree, on the usual assumption that each server
	// span ended before its call did. It is nil if that adds nothing or cannot be so.
	IfNested *[2]int64
}

// route is an ordered pair of hosts, and lags holds the greatest lag on each.
type (
	route struct{ cause, effect int32 }
	lags  map[route]int64
)

func (r route) back() route { return route{r.effect, r.cause} }

func (l lags) raise(r route, by int64) {
	if known, ok := l[r]; !ok || by > known {
		l[r] = by
	}
}

func (l lags) with(more lags) lags {
	all := maps.Clone(l)
	for r, by := range more {
		all.raise(r, by)
	}
	return all
}

func (l lags) list() []skew.Lag {
	list := make([]skew.Lag, 0, len(l))
	for r, by := range l {
		list = append(list, skew.Lag{Cause: r.cause, Effect: r.effect, By: by})
	}
	slices.SortFunc(list, func(a, b skew.Lag) int {
		return cmp.Or(cmp.Compare(a.Cause, b.Cause), cmp.Compare(a.Effect, b.Effect))
	})
	return list
}

// evidence is the lags that the spans show.
type evidence struct {
	// starts comes from facts 1 and 2, and replies from fact 3.
	starts, replies lags
	// unanimous is what every call on a route shows by fact 3: the least of their lags, not the greatest.
	unanimous lags
	// nested would hold if every server span ended before its call.
	nested lags
}

// gather needs the timeline to have causes first.
func (g *Graph) gather() evidence {
	e := evidence{lags{}, lags{}, lags{}, lags{}}
	standIn := map[*Span]*Span{} // for a span with no clock, its nearest ancestor that has one
	for _, s := range g.Timeline {
		for _, c := range s.Causes {
			if !c.hasClock() {
				if c.Span = standIn[c.Span]; c.Span == nil {
					continue
				}
			}
			if !s.hasClock() {
				if !s.mayOverlap(c) {
					standIn[s] = c.Span
				}
				continue
			}
			if s.sameHost(c.Span) {
				continue
			}
			r := route{c.Origin.Index, s.Origin.Index}
			if by, bounded := s.lag(c); bounded {
				e.starts.raise(r, by)
			}
			if s.answers && c.Span == s.parent() {
				by := c.endsBefore(s.Start)
				if least, ok := e.unanimous[r.back()]; !ok || by < least {
					e.unanimous[r.back()] = by
				}
				e.replies.raise(r.back(), by)
				e.nested.raise(r.back(), c.endsBefore(s.End))
			}
		}
	}
	return e
}

const noteLateCalls = "some calls are served after they end, and no fixed offset explains that: either a client " +
	"gave up without marking its call as failed, or a clock drifted or stepped; those calls are left out of the bounds"

// between names the hosts of a route of replies in a note.
type between struct{ client, server string }

func (b between) String() string { return fmt.Sprintf("from %.80q to %.80q", b.client, b.server) }

// compareClocks solves the evidence. Fact 3 is the least certain, since a client may give up on a
// call without marking it as failed. Where it contradicts the rest, only what all the calls on a
// route agree on is kept, and failing that, none of it.
func (g *Graph) compareClocks(ctx context.Context, notes *input.Notes) (Clocks, error) {
	e := g.gather()
	for _, l := range e.replies.list() {
		r := route{l.Cause, l.Effect}
		out, bounded := e.starts[r.back()]
		if !bounded || l.By <= -out {
			continue
		}
		notes.Count(noteLateCalls, between{g.Hosts[r.effect], g.Hosts[r.cause]})
		if e.replies[r] = e.unanimous[r]; e.unanimous[r] > -out {
			delete(e.replies, r)
			delete(e.unanimous, r)
		}
	}
	var drifting Clocks
	for attempt, replies := range []lags{e.replies, e.unanimous, nil} {
		all := e.starts.with(replies)
		least, behind, err := skew.Solve(ctx, len(g.Hosts), all.list())
		switch {
		case err != nil:
			return Clocks{}, err
		case behind == nil && attempt == 0:
			drifting = Clocks{Least: least, Pairs: pairs(all, e.nested)}
		case behind != nil:
			if attempt > 0 {
				notes.Say(noteLateCalls)
			}
			if len(g.Hosts) <= maxClosed {
				all = closed(len(g.Hosts), all)
			}
			return Clocks{least, behind, pairs(all, e.nested)}, nil
		}
	}
	// Even the starts fit no fixed offsets, so the calls are not to blame.
	return drifting, nil
}

// closed tightens the lags through other hosts, and adds the pairs that must disagree though they
// exchanged nothing.
func closed(hosts int, direct lags) lags {
	closure := lags{}
	for _, l := range skew.Closure(hosts, direct.list()) {
		closure[route{l.Cause, l.Effect}] = l.By
	}
	kept := lags{}
	for r, by := range closure {
		_, out := direct[r]
		if _, in := direct[r.back()]; out || in || by > 0 || closure[r.back()] > 0 {
			kept[r] = by
		}
	}
	return kept
}

// pairs puts the lags in both directions together. The host with the greater lag is named first.
func pairs(all, nested lags) []Pair {
	var list []Pair
	for r, by := range all {
		back, bounded := all[r.back()]
		if bounded && cmp.Or(cmp.Compare(by, back), cmp.Compare(r.cause, r.effect)) < 0 {
			continue
		}
		p := Pair{Host: r.effect, Other: r.cause, AtLeast: by, Changed: bounded && by > -back}
		if bounded && !p.Changed {
			p.AtMost = new(-back)
			narrow := [2]int64{by, -back}
			if lag, ok := nested[r]; ok {
				narrow[0] = max(narrow[0], lag)
			}
			if lag, ok := nested[r.back()]; ok {
				narrow[1] = min(narrow[1], -lag)
			}
			if by > 0 && narrow[0] <= narrow[1] && narrow != [2]int64{by, -back} {
				p.IfNested = &narrow
			}
		}
		list = append(list, p)
	}
	slices.SortFunc(list, func(a, b Pair) int {
		return cmp.Or(cmp.Compare(b.AtLeast, a.AtLeast), cmp.Compare(a.Host, b.Host), cmp.Compare(a.Other, b.Other))
	})
	return list
}
