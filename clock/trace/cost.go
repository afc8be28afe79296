package trace

import (
	"context"
	"encoding"
	"fmt"

	"github.com/ordo-kv/ordo/clock"
)

const (
	// Clocks are replayed on at most this many events, and on fewer when there are many processes.
	maxReplayed      = 50_000
	maxReplayEntries = 5_000_000
	// Every pair of at most maxJudged events is judged. They are taken in runs, since clocks go wrong
	// on neighbours, and events picked one by one from a long trace are seldom near each other.
	maxJudged = 1000
	judgedRun = 50
)

// Costs compares the kinds of clock on one trace.
type Costs struct {
	// Replayed is how many events, from the start of the timeline, were stamped with each clock.
	Replayed int `json:"replayed"`
	// Judged is how many of those were compared with each other: all, or evenly spaced runs.
	Judged int `json:"judged"`
	// Ordered and Concurrent count the pairs of judged events by their true order.
	Ordered    int         `json:"ordered"`
	Concurrent int         `json:"concurrent"`
	Clocks     []ClockCost `json:"clocks"`
}

// ClockCost is the size and the wrong answers of one kind of clock.
type ClockCost struct {
	Clock string `json:"clock"`
	// Bytes is the mean size of a stamp's binary form.
	Bytes float64 `json:"bytes"`
	// FalseOrder counts the concurrent pairs that the stamps put in order.
	FalseOrder int `json:"false_order"`
	// Missed counts the ordered pairs that the stamps leave unordered.
	Missed int `json:"missed"`
	// Reversed counts the ordered pairs that the stamps put the wrong way round.
	Reversed int `json:"reversed"`
}

// replay is the part of a trace on which clocks are tried.
type replay struct {
	*Trace
	prefix []int32
	judged []int32
	names  map[string]int // how many events of prefix have each name
}

func (t *Trace) newReplay() replay {
	length := min(len(t.timeline), maxReplayed, max(maxJudged, maxReplayEntries/len(t.processes)))
	r := replay{Trace: t, prefix: t.timeline[:length], judged: t.timeline[:length], names: map[string]int{}}
	for _, i := range r.prefix {
		r.names[t.events[i].Name]++
	}
	if length > maxJudged {
		const runs = maxJudged / judgedRun
		r.judged = nil
		for run := range runs {
			start := run * length / runs
			r.judged = append(r.judged, r.prefix[start:start+judgedRun]...)
		}
	}
	return r
}

func (t *Trace) costs(ctx context.Context, wall *WallSummary) (Costs, error) {
	r := t.newReplay()
	costs := Costs{Replayed: len(r.prefix), Judged: len(r.judged)}
	r.pairs(func(_, _ int, truth clock.Order) {
		if truth == clock.Concurrent {
			costs.Concurrent++
		} else {
			costs.Ordered++
		}
	})
	for _, measure := range r.kinds(wall) {
		if err := ctx.Err(); err != nil {
			return Costs{}, err
		}
		cost, err := measure(r)
		if err != nil {
			return Costs{}, fmt.Errorf("replay the %s clock: %w", cost.Clock, err)
		}
		costs.Clocks = append(costs.Clocks, cost)
	}
	return costs, nil
}

// pairs visits each pair of judged events of one execution by position, the earlier in the timeline first.
func (r replay) pairs(visit func(i, j int, truth clock.Order)) {
	for j, later := range r.judged {
		for i, earlier := range r.judged[:j] {
			if a, b := &r.events[earlier], &r.events[later]; a.Execution == b.Execution {
				visit(i, j, relate(a, b))
			}
		}
	}
}

// kind is a clock with stamps of type S.
type kind[S encoding.BinaryMarshaler] struct {
	name string
	// stamp stamps e, given the stamps of the messages that it receives.
	stamp   func(e *event, received []S) (S, error)
	compare func(a, b S) clock.Order
}

func (k kind[S]) measure(r replay) (ClockCost, error) {
	cost := ClockCost{Clock: k.name}
	sent := map[int32]S{}
	judged := make([]S, 0, len(r.judged))
	for _, i := range r.prefix {
		e := &r.events[i]
		var received []S
		for _, r := range e.from {
			received = append(received, sent[r.sender])
		}
		stamp, err := k.stamp(e, received)
		if err != nil {
			return cost, err
		}
		encoded, err := stamp.MarshalBinary()
		if err != nil {
			return cost, err
		}
		cost.Bytes += float64(len(encoded))
		if e.heard {
			sent[i] = stamp
		}
		if len(judged) < len(r.judged) && r.judged[len(judged)] == i {
			judged = append(judged, stamp)
		}
	}
	cost.Bytes /= float64(len(r.prefix))
	r.pairs(func(i, j int, truth clock.Order) {
		answer := k.compare(judged[i], judged[j])
		ordered := answer == clock.Before || answer == clock.After
		switch {
		case truth == clock.Concurrent && ordered:
			cost.FalseOrder++
		case truth != clock.Concurrent && !ordered:
			cost.Missed++
		case truth != clock.Concurrent && answer != truth:
			cost.Reversed++
		}
	})
	return cost, nil
}
