// Package counter checks a counter that starts at 0, which clients "add" integers to and "read".
package counter

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check verifies that each read lies between the least and the greatest sum that it could see: the
// adds acknowledged before it began, and any of the others that began before it ended and did not
// fail. Reads are not compared with each other. If reads were tried and none succeeded, the verdict
// is Unknown. A history that tries none is Valid, as elle-cli's published verdicts have it.
//
// The amounts are "reads", "stale_reads" (those below their bounds), and "lost" and "excess": how
// far the last read is below or above its bounds.
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		sums, err := sumAdds(ops, len(h))
		if err != nil {
			return checker.Result{}, err
		}
		var examples judge.Examples
		amounts := map[string]float64{"reads": 0, "stale_reads": 0, "lost": 0, "excess": 0}
		for _, o := range ops {
			if o.F() != "read" || o.Type() != history.OK || ctx.Err() != nil {
				continue
			}
			value, ok := o.Value().Int()
			if !ok && !o.Value().IsNil() { // a counter that nobody has added to may not exist
				return checker.Result{}, history.Errorf(o.Complete, "the read returns %s, which is not an integer", judge.Brief(o.Value()))
			}
			before, by := sums[o.Index], sums[o.EndIndex]
			least, most := before.endedUp+by.begunDown, by.begunUp+before.endedDown
			amounts["reads"]++
			amounts["lost"], amounts["excess"] = 0, 0
			switch {
			case value < least:
				amounts["stale_reads"]++
				amounts["lost"] = float64(least) - float64(value)
				explain(&examples, "read-too-low", ops, o, fmt.Sprintf("the adds acknowledged before it began leave at least %d", least))
			case value > most:
				amounts["excess"] = float64(value) - float64(most)
				explain(&examples, "read-too-high", ops, o, fmt.Sprintf("the adds that could have happened by its end make at most %d", most))
			}
		}
		if amounts["reads"] == 0 && slices.ContainsFunc(ops, func(o history.Operation) bool { return o.F() == "read" }) {
			return judge.NoReads(), nil
		}
		return examples.Result(amounts), nil
	})
}

// sum totals the increments and the decrements that have begun and will not fail, and those that
// have been acknowledged.
type sum struct{ begunUp, begunDown, endedUp, endedDown int64 }

// sumAdds returns the sums at each position of the history.
func sumAdds(ops []history.Operation, entries int) ([]sum, error) {
	sums := make([]sum, entries)
	var up, down int64
	for _, o := range ops {
		if o.F() == "read" {
			continue
		}
		if o.F() != "add" {
			return nil, history.Errorf(o.Invoke, "%q is neither an add nor a read", o.F())
		}
		delta, ok := o.Invoke.Value.Int()
		if !ok {
			return nil, history.Errorf(o.Invoke, "the add is of %s, which is not an integer", judge.Brief(o.Invoke.Value))
		}
		if o.Type() == history.Fail {
			continue
		}
		plus, minus := max(delta, 0), min(delta, 0)
		if up > math.MaxInt64-plus || down < math.MinInt64-minus {
			return nil, history.Errorf(o.Invoke, "the sum of the adds does not fit in 64 bits")
		}
		up, down = up+plus, down+minus
		sums[o.Index].begunUp, sums[o.Index].begunDown = plus, minus
		if o.Type() == history.OK {
			sums[o.EndIndex].endedUp, sums[o.EndIndex].endedDown = plus, minus
		}
	}
	for i := 1; i < entries; i++ {
		s, last := &sums[i], sums[i-1]
		*s = sum{s.begunUp + last.begunUp, s.begunDown + last.begunDown, s.endedUp + last.endedUp, s.endedDown + last.endedDown}
	}
	return sums, nil
}

// explain cites the read with the last few adds before it, since a bound rests on all of them.
func explain(examples *judge.Examples, name string, ops []history.Operation, read history.Operation, bound string) {
	if !examples.Lacks(name) {
		return
	}
	const shown = 4
	evidence := []history.Operation{read}
	for _, o := range slices.Backward(ops) {
		if len(evidence) <= shown && o.F() == "add" && o.Index < read.EndIndex {
			evidence = append(evidence, o)
		}
	}
	slices.Reverse(evidence)
	examples.Add(name, "", fmt.Sprintf("The read at %s returned %s, but %s.", judge.At(read), read.Value(), bound), evidence...)
}
