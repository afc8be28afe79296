package trace

import (
	"context"
	"math"
	"slices"
	"time"
)

// lag says that the clock of effect is at least by behind that of cause. It is negative where
// the trace only limits how far ahead that clock can be.
type lag struct {
	cause, effect int32
	by            int64
}

// lags returns, for each pair of processes, the most that wall time runs backwards from an event on
// one to a later event on the other. Vector clocks find such pairs even through events with no time.
func (t *Trace) lags() []lag {
	latest := make([][]int64, len(t.lanes)) // the highest time among a process's first n events
	for process, lane := range t.lanes {
		latest[process] = append(make([]int64, 0, len(lane)+1), noTime)
		for n, i := range lane {
			latest[process] = append(latest[process], max(latest[process][n], t.events[i].wall))
		}
	}
	var lags []lag
	position := make([]int, len(t.lanes)) // in lags, plus one, of each cause's latest entry
	for effect, lane := range t.lanes {
		first := len(lags)
		for _, i := range lane {
			e := t.events[i]
			for cause, n := range t.counters(e) {
				if cause == e.process || e.wall == noTime || latest[cause][n] == noTime {
					continue
				}
				if position[cause] <= first {
					lags = append(lags, lag{cause, int32(effect), math.MinInt64})
					position[cause] = len(lags)
				}
				l := &lags[position[cause]-1]
				l.by = max(l.by, latest[cause][n]-e.wall)
			}
		}
	}
	return lags
}

// leastSkew solves the lags as difference constraints, by Bellman-Ford. They add up along a chain:
// if B is 10 ms behind A, and C 10 ms behind B, the skew is 20 ms though no one message shows it.
func (t *Trace) leastSkew(ctx context.Context) (time.Duration, map[string]time.Duration, error) {
	lags := t.lags()
	behind := make([]int64, len(t.processes))
	for range len(t.processes) {
		if err := ctx.Err(); err != nil {
			return 0, nil, err
		}
		changed, overflowed := relax(behind, lags)
		if overflowed {
			break
		}
		if !changed {
			offsets := make(map[string]time.Duration, len(behind))
			for process, by := range behind {
				offsets[t.processes[process]] = time.Duration(by)
			}
			return time.Duration(slices.Max(behind)), offsets, nil
		}
	}
	// Some ring of processes is behind itself, so its offsets changed during the trace.
	var widest int64
	for _, l := range lags {
		widest = max(widest, l.by)
	}
	return time.Duration(widest), nil, nil
}

func relax(behind []int64, lags []lag) (changed, overflowed bool) {
	for _, l := range lags {
		if l.by > math.MaxInt64-behind[l.cause] {
			return changed, true
		}
		if needed := behind[l.cause] + l.by; needed > behind[l.effect] {
			behind[l.effect], changed = needed, true
		}
	}
	return changed, false
}
