package spans

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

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

// mayOverlap reports whether only fact 2 holds between s and its cause.
func (s *Span) mayOverlap(c Cause) bool { return s.polls || c.Link && s.kind != consumer }

// Resolution is how far below the truth s's start may be. Many tracers cut times to whole milliseconds.
func (s *Span) Resolution() int64 {
	for _, unit := range [...]time.Duration{time.Millisecond, time.Microsecond} {
		if s.Start%int64(unit) == 0 {
			return int64(unit)
		}
	}
	return 1
}

// startsBefore returns how long before wall s starts, or 0 if the cut of its time explains that.
func (s *Span) startsBefore(wall int64) int64 { return beyond(wall-s.Start, s.Resolution()) }

// endsBefore is startsBefore for the end, which is a start and a duration that may both be cut.
func (s *Span) endsBefore(wall int64) int64 { return beyond(wall-s.End, 2*s.Resolution()) }

func beyond(lag, slack int64) int64 {
	if lag < slack {
		return min(lag, 0)
	}
	return lag
}

// Early returns how long before its cause s seems to start, or 0. It shows skew only if the hosts
// differ and the span cannot have been running already.
func (s *Span) Early(c Cause) (by int64, showsSkew bool) {
	if !s.timed() || !c.timed() {
		return 0, false
	}
	by = max(s.startsBefore(c.Start), 0)
	lag, bounded := s.lag(c)
	return by, bounded && lag > 0 && s.hasClock() && c.hasClock() && !s.sameHost(c.Span)
}

// lag applies facts 1 and 2 to s and a cause.
func (s *Span) lag(c Cause) (by int64, bounded bool) {
	if s.mayOverlap(c) {
		return s.endsBefore(c.Start), s.End != input.NoTime
	}
	return s.startsBefore(c.Start), true
}

func (s *Span) hasClock() bool { return s.timed() && s.Origin.known() }

// gather returns the lags from facts 1 and 2, those from fact 3, and those that would hold if every
// server span ended before its call.
func (g *Graph) gather() (starts, replies, nested lags) {
	starts, replies, nested = lags{}, lags{}, lags{}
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
				starts.raise(r, by)
			}
			if s.answers && c.Span == s.parent() {
				replies.raise(r.back(), c.endsBefore(s.Start))
				nested.raise(r.back(), c.endsBefore(s.End))
			}
		}
	}
	return starts, replies, nested
}

// compareClocks needs the timeline to have causes first.
func (g *Graph) compareClocks(ctx context.Context, notes *input.Notes) (c Clocks, err error) {
	starts, replies, nested := g.gather()
	// Fact 3 is the weakest, since a client may give up on a call without marking it as failed.
	// It is dropped wherever it contradicts the rest.
	const doubt = "either a client gave up without marking its call as failed, or a clock stepped; " +
		"the bounds leave out when those calls ended"
	for _, l := range replies.list() {
		r := route{l.Cause, l.Effect}
		if out, ok := starts[r.back()]; ok && l.By > -out {
			delete(replies, r)
			notes.Say("some calls from %.80q to %.80q are served after they end, and no one offset explains that: %s",
				g.Hosts[r.effect], g.Hosts[r.cause], doubt)
		}
	}
	all := starts.with(replies)
	if c.Least, c.Behind, err = skew.Solve(ctx, len(g.Hosts), all.list()); err == nil && c.Behind == nil {
		all = starts
		if c.Least, c.Behind, err = skew.Solve(ctx, len(g.Hosts), all.list()); c.Behind != nil {
			notes.Say("some calls are served after they end, and no fixed offsets explain that: %s", doubt)
		}
	}
	if err != nil {
		return c, err
	}
	if c.Behind != nil && len(g.Hosts) <= maxClosed {
		all = closed(len(g.Hosts), all)
	}
	c.Pairs = pairs(all, nested)
	return c, nil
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
