// Package skew solves what a trace says about clock offsets, as a system of difference constraints.
//
// If an effect carries a time 10 ms below that of its cause, the effect's clock is at least 10 ms
// behind. Such lags add up along a chain: if B is 10 ms behind A, and C 10 ms behind B, the skew is
// 20 ms though no one message shows it.
package skew

import (
	"context"
	"math"
	"slices"
)

// Lag says that the clock numbered Effect is behind the one numbered Cause by at least By
// nanoseconds. A negative lag only limits how far ahead that clock can be.
type Lag struct {
	Cause, Effect int32
	By            int64
}

// Solve returns the least skew, which is the smallest distance between the fastest and the slowest
// clock that satisfies every lag, and how far each clock is then behind the fastest. If no fixed
// offsets satisfy the lags, behind is nil and least is the widest single lag. The only errors are
// the context's.
func Solve(ctx context.Context, clocks int, lags []Lag) (least int64, behind []int64, err error) {
	// This is Bellman-Ford for longest paths. raisedBy holds the cause of each clock's last raise.
	// A cycle in raisedBy is a cycle of lags with a positive sum: a clock that is behind itself.
	behind, raisedBy := make([]int64, clocks), slices.Repeat([]int32{-1}, clocks)
	for range clocks {
		if err := ctx.Err(); err != nil {
			return 0, nil, err
		}
		changed := false
		for _, l := range lags {
			if needed := add(behind[l.Cause], l.By); needed > behind[l.Effect] {
				behind[l.Effect], raisedBy[l.Effect], changed = needed, l.Cause, true
			}
		}
		if least = slices.Max(behind); least == math.MaxInt64 || hasCycle(raisedBy) {
			break
		}
		if !changed {
			return least, behind, nil
		}
	}
	least = 0
	for _, l := range lags {
		least = max(least, l.By)
	}
	return least, nil, nil
}

func hasCycle(next []int32) bool {
	walk := make([]int, len(next)) // the number of the first walk that reached each clock, from 1
	for start := range next {
		i := int32(start)
		for ; i >= 0 && walk[i] == 0; i = next[i] {
			walk[i] = start + 1
		}
		if i >= 0 && walk[i] == start+1 {
			return true
		}
	}
	return false
}

// Closure returns the tightest lag that follows for each ordered pair of clocks, by Floyd-Warshall.
// The lags must be such that Solve finds offsets. It takes time in the cube of clocks.
func Closure(clocks int, lags []Lag) []Lag {
	const unbounded = math.MinInt64
	by := slices.Repeat([]int64{unbounded}, clocks*clocks)
	row := func(cause int) []int64 { return by[cause*clocks:][:clocks] }
	for _, l := range lags {
		known := &row(int(l.Cause))[l.Effect]
		*known = max(*known, l.By)
	}
	for via := range clocks {
		for cause := range clocks {
			from := row(cause)
			for effect, onward := range row(via) {
				if from[via] != unbounded && onward != unbounded {
					from[effect] = max(from[effect], add(from[via], onward))
				}
			}
		}
	}
	var closed []Lag
	for i, lag := range by {
		if cause, effect := i/clocks, i%clocks; cause != effect && lag != unbounded {
			closed = append(closed, Lag{int32(cause), int32(effect), lag})
		}
	}
	return closed
}

// add stops at the ends of the range instead of wrapping.
func add(a, b int64) int64 {
	switch sum := a + b; {
	case b > 0 && sum < a:
		return math.MaxInt64
	case b < 0 && sum > a:
		return math.MinInt64
	default:
		return sum
	}
}
