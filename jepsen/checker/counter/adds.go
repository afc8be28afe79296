package counter

import (
	"math"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// adds describes the adds that did not fail. Their absolute values sum to at most math.MaxInt64, so
// no sum of some of them overflows, and neither does the difference of two such sums.
type adds struct {
	// totals holds the running totals at each position of the history.
	totals []total
	// unit is the greatest common divisor of the adds, and largest their greatest absolute value.
	unit, largest int64
}

// total sums the increments (up) and the decrements (down, which is negative) that have begun, and
// those that have ended with an acknowledgement.
type total struct{ begunUp, begunDown, endedUp, endedDown int64 }

func parseAdds(ops []history.Operation, entries int) (adds, error) {
	a := adds{totals: make([]total, entries)}
	var magnitude int64
	for _, o := range ops {
		if o.F() == "read" {
			continue
		}
		if o.F() != "add" {
			return a, history.Errorf(o.Invoke, "%q is neither an add nor a read", o.F())
		}
		delta, ok := o.Invoke.Value.Int()
		if !ok {
			return a, history.Errorf(o.Invoke, "the add is of %s, which is not an integer", judge.Brief(o.Invoke.Value))
		}
		if o.Type() == history.Fail {
			continue
		}
		size := max(delta, -delta)
		if size < 0 || magnitude > math.MaxInt64-size {
			return a, history.Errorf(o.Invoke, "the sum of the adds does not fit in 64 bits")
		}
		magnitude, a.unit, a.largest = magnitude+size, gcd(a.unit, size), max(a.largest, size)
		up, down := max(delta, 0), min(delta, 0)
		a.totals[o.Index].begunUp, a.totals[o.Index].begunDown = up, down
		if o.Type() == history.OK {
			a.totals[o.EndIndex].endedUp, a.totals[o.EndIndex].endedDown = up, down
		}
	}
	for i := 1; i < entries; i++ {
		t, last := &a.totals[i], a.totals[i-1]
		t.begunUp, t.begunDown = t.begunUp+last.begunUp, t.begunDown+last.begunDown
		t.endedUp, t.endedDown = t.endedUp+last.endedUp, t.endedDown+last.endedDown
	}
	a.unit = max(a.unit, 1)
	return a, nil
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return a
}
