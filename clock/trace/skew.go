package trace

import (
	"math"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/skew"
)

// lags returns, for each pair of processes, the most that wall time runs backwards from an event on
// one to a later event on the other. Vector clocks find such pairs even through events with no time.
func (t *Trace) lags() []skew.Lag {
	latest := make([][]int64, len(t.lanes)) // the highest time among a process's first n events
	for process, lane := range t.lanes {
		latest[process] = append(make([]int64, 0, len(lane)+1), noTime)
		for n, i := range lane {
			latest[process] = append(latest[process], max(latest[process][n], t.events[i].Wall))
		}
	}
	var lags []skew.Lag
	position := make([]int, len(t.lanes)) // in lags, plus one, of each cause's latest entry
	for effect, lane := range t.lanes {
		first := len(lags)
		for _, i := range lane {
			e := &t.events[i]
			for cause, n := range t.counters(e) {
				if cause == e.process || e.Wall == noTime || latest[cause][n] == noTime {
					continue
				}
				if position[cause] <= first {
					lags = append(lags, skew.Lag{Cause: cause, Effect: int32(effect), By: math.MinInt64})
					position[cause] = len(lags)
				}
				l := &lags[position[cause]-1]
				l.By = max(l.By, t.lag(latest[cause][n], e))
			}
		}
	}
	return lags
}

// byProcess names the offsets that skew.Solve found. Nil stays nil.
func (t *Trace) byProcess(behind []int64) map[string]time.Duration {
	if behind == nil {
		return nil
	}
	offsets := make(map[string]time.Duration, len(behind))
	for process, by := range behind {
		offsets[t.processes[process]] = time.Duration(by)
	}
	return offsets
}
