package sequential

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

const parts = 3

// faultyHistory writes keys whole, and has reads that now and then miss a part.
func faultyHistory(rng *rand.Rand) history.History {
	var written [2]bool
	return trial.Random(rng, 3, 3+rng.IntN(6), func(int) trial.Call {
		k := rng.IntN(len(written))
		key := history.Int(int64(k))
		if rng.IntN(2) == 0 {
			return trial.Call{F: "write", Value: key, Finish: func(outcome history.Type) history.Value {
				written[k] = written[k] || trial.Applies(rng, outcome)
				return key
			}}
		}
		return trial.Call{F: "read", Value: key, Finish: func(history.Type) history.Value {
			found := make([]history.Value, parts)
			for i := range found {
				if written[k] && rng.IntN(5) > 0 {
					found[i] = history.Int(int64(parts - i))
				}
			}
			return history.List(key, history.List(found...))
		}}
	})
}

// The twin looks, for each read, for a number of parts that had been written when it ran.
func TestAgreesWithBruteForce(t *testing.T) {
	check.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		reads, writes := trial.Split(ops)
		verdict := checker.Unknown
		for _, read := range reads {
			state, count := make([]history.Value, parts), 0
			for ; !history.List(state...).Equal(read.Value().At(1)); count++ {
				if count == parts {
					return checker.Invalid
				}
				state[parts-1-count] = history.Int(int64(count + 1))
			}
			if count > 0 || slices.ContainsFunc(writes, func(w history.Operation) bool {
				return w.Type() != history.Fail && w.Index < read.EndIndex && w.Value().Equal(read.Invoke.Value)
			}) {
				verdict = checker.Valid
			}
		}
		return verdict
	})
}

func TestExamples(t *testing.T) {
	const adds = `0 does add [7 "a"]; 0 does add [7 "b"];`
	check.Finds(t, adds+`1 does read [7 ["b" "a"]]; 1 does read [7 [nil "a"]]`, "")
	check.Finds(t, adds+`1 does read [7 [nil nil]]`, "")
	check.Finds(t, adds+`1 does read [7 ["b" nil]]`, "earlier-write-missed")
	check.Abstains(t, trial.Script(t, adds+`1 does read [7 ["b" "a"]]`))
	check.Refuses(t, "0 does read [7 3]", 2, "not [key [part ...]]")
	check.Refuses(t, "0 does cas [1 2]", 1, "neither a write, an add nor a read")
}
