package trace

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/bloom"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/itc"
	"github.com/ordo-kv/ordo/clock/lamport"
	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/clock/vector"
)

const (
	dynamoEntries = 10
	bloomCells    = 32
	bloomHashes   = 2
)

// kinds lists the clocks that can be tried: those that need times only if there are some.
func (r replay) kinds(wall *WallSummary) []func(replay) (ClockCost, error) {
	var kinds []func(replay) (ClockCost, error)
	if wall != nil {
		epsilon := wall.LeastSkew/2 + wall.LeastSkew%2
		kinds = append(kinds, wallKind().measure, intervalKind(epsilon).measure, hlcKind().measure)
	}
	return append(kinds, r.lamportKind().measure, r.vectorKind().measure, r.prunedKind().measure,
		r.itcKind().measure, r.bloomKind().measure)
}

func totalOrder(sign int) clock.Order {
	switch {
	case sign < 0:
		return clock.Before
	case sign > 0:
		return clock.After
	}
	return clock.Equal
}

// reading is a wall time with its uncertainty, if it has one. An event with no time is never ordered.
type reading struct {
	wall      int64
	uncertain bool
}

func (r reading) MarshalBinary() ([]byte, error) {
	b := binary.BigEndian.AppendUint64(nil, uint64(r.wall))
	if r.uncertain {
		b = append(b, b...) // an interval has two ends
	}
	return b, nil
}

func readingKind(name string, uncertain bool, epsilon time.Duration) kind[reading] {
	interval := func(r reading) truetime.Interval {
		at := time.Unix(0, r.wall)
		return truetime.Interval{Earliest: at.Add(-epsilon), Latest: at.Add(epsilon)}
	}
	return kind[reading]{
		name:  name,
		stamp: func(e *event, _ []reading) (reading, error) { return reading{e.Wall, uncertain}, nil },
		compare: func(a, b reading) clock.Order {
			switch {
			case a.wall == noTime || b.wall == noTime:
			case interval(a).Before(interval(b)):
				return clock.Before
			case interval(b).Before(interval(a)):
				return clock.After
			}
			return clock.Concurrent
		},
	}
}

func wallKind() kind[reading] { return readingKind("wall", false, 0) }

func intervalKind(epsilon time.Duration) kind[reading] { return readingKind("truetime", true, epsilon) }

func hlcKind() kind[hlc.Timestamp] {
	return kind[hlc.Timestamp]{
		name:    "hlc",
		stamp:   func(e *event, _ []hlc.Timestamp) (hlc.Timestamp, error) { return e.hlc, nil },
		compare: func(a, b hlc.Timestamp) clock.Order { return totalOrder(a.Compare(b)) },
	}
}

func (r replay) lamportKind() kind[lamport.Stamp] {
	return kind[lamport.Stamp]{
		name: "lamport",
		stamp: func(e *event, _ []lamport.Stamp) (lamport.Stamp, error) {
			return lamport.Stamp{Counter: uint64(e.lamport), Node: r.processes[e.process]}, nil
		},
		compare: func(a, b lamport.Stamp) clock.Order { return totalOrder(a.Compare(b)) },
	}
}

func (r replay) vectorKind() kind[vector.Vector] {
	last := make([]vector.Vector, len(r.processes))
	return kind[vector.Vector]{
		name: "vector",
		stamp: func(e *event, received []vector.Vector) (vector.Vector, error) {
			v := last[e.process]
			for _, other := range received {
				v = v.Merge(other)
			}
			last[e.process] = v.Tick(r.processes[e.process])
			return last[e.process], nil
		},
		compare: vector.Vector.Compare,
	}
}

// prunedKind takes the Lamport counter for an entry's age. A process's own entry is then always
// its newest, and never pruned.
func (r replay) prunedKind() kind[vector.Timed] {
	last := make([]vector.Timed, len(r.processes))
	return kind[vector.Timed]{
		name: fmt.Sprintf("pruned-%d", dynamoEntries),
		stamp: func(e *event, received []vector.Timed) (vector.Timed, error) {
			v := last[e.process]
			for _, other := range received {
				v = v.Merge(other)
			}
			last[e.process] = v.Tick(r.processes[e.process], time.Unix(0, int64(e.lamport))).Prune(dynamoEntries)
			return last[e.process], nil
		},
		compare: func(a, b vector.Timed) clock.Order { return a.Vector().Compare(b.Vector()) },
	}
}

func (r replay) itcKind() kind[itc.Stamp] {
	last := []itc.Stamp{itc.Seed()}
	for len(last) < len(r.processes) { // forking the oldest keeps the ids' tree balanced
		a, b := last[0].Fork()
		last = append(last[1:], a, b)
	}
	return kind[itc.Stamp]{
		name: "itc",
		stamp: func(e *event, received []itc.Stamp) (s itc.Stamp, err error) {
			s = last[e.process]
			for _, other := range received {
				if s, err = s.Join(other); err != nil {
					return s, err
				}
			}
			last[e.process], err = s.Event()
			return last[e.process].Peek(), err
		},
		compare: itc.Stamp.Compare,
	}
}

func (r replay) bloomKind() kind[bloom.Stamp] {
	empty, _ := bloom.New(bloomCells, bloomHashes) // the shape is constant, and in range
	last := slices.Repeat([]bloom.Stamp{empty}, len(r.processes))
	return kind[bloom.Stamp]{
		name: fmt.Sprintf("bloom-%d", bloomCells),
		stamp: func(e *event, received []bloom.Stamp) (s bloom.Stamp, err error) {
			s = last[e.process]
			for _, other := range received {
				if s, err = s.Merge(other); err != nil {
					return s, err
				}
			}
			last[e.process] = s.Tick(r.bloomName(e))
			return last[e.process], nil
		},
		compare: bloom.Stamp.Compare,
	}
}

// bloomName returns what the Bloom clock hashes for e. A name that repeats would hit the same cells
// again, and make the clock look worse than it is.
func (r replay) bloomName(e *event) string {
	if r.names[e.Name] > 1 {
		return e.address()
	}
	return e.Name
}
