package counter

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

func faultyHistory(rng *rand.Rand) history.History {
	states := []int64{0}
	return trial.Random(rng, 3, 2+rng.IntN(8), func(int) trial.Call {
		if rng.IntN(2) == 0 {
			return trial.Call{F: "read", Finish: func(history.Type) history.Value {
				return history.Int(states[max(0, len(states)-1-rng.IntN(3))])
			}}
		}
		delta := rng.Int64N(7) - 2
		return trial.Call{F: "add", Value: history.Int(delta), Finish: func(outcome history.Type) history.Value {
			if trial.Applies(rng, outcome) {
				states = append(states, states[len(states)-1]+delta)
			}
			return history.Int(delta)
		}}
	})
}

// The twin sums every subset of the adds that a read could have seen.
func TestAgreesWithBruteForce(t *testing.T) {
	check.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		if reads, adds := trial.Split(ops); len(reads) == 0 && len(adds) < len(ops) {
			return checker.Unknown
		}
		return trial.Verdict(!slices.ContainsFunc(ops, func(read history.Operation) bool {
			sums := []int64{0}
			for _, add := range ops {
				if add.F() != "add" || add.Type() == history.Fail || read.Precedes(add) {
					continue
				}
				delta, _ := add.Invoke.Value.Int()
				without := slices.Clone(sums)
				for i := range sums {
					sums[i] += delta
				}
				if !add.Precedes(read) {
					sums = append(sums, without...)
				}
			}
			value, _ := read.Value().Int()
			return read.F() == "read" && read.Type() == history.OK && (value < slices.Min(sums) || value > slices.Max(sums))
		}))
	})
}

func TestExamples(t *testing.T) {
	check.Finds(t, "0 does read nil; 0 invoke add 2; 0 info add :timed-out; 1 does read 0; 1 does read 2", "")
	check.Finds(t, "0 invoke add 2; 0 fail add 2; 1 does read 2", "read-too-high")
	const lossy = "0 does add 5; 0 does add -1; 1 does read 1"
	if result := check.Finds(t, lossy, "read-too-low"); result.Amounts["lost"] != 3 {
		t.Errorf("got %v, want 3 lost", result.Amounts)
	}
	check.Abstains(t, trial.Script(t, lossy))
	check.Refuses(t, "0 does add 1.5", 1, "not an integer")
	check.Refuses(t, "0 does read [1]", 2, "not an integer")
	check.Refuses(t, "0 does write 1", 1, "neither an add nor a read")
	check.Refuses(t, "0 does add 9223372036854775807; 0 does add 1", 3, "64 bits")
}

func TestPublicHistories(t *testing.T) {
	for _, file := range []string{"elle-cli/counter.edn", "elle-cli/counter.json"} {
		if result := check.Run(t, trial.Public(t, file)); result.Verdict != checker.Valid {
			t.Errorf("%s: got %+v", file, result)
		}
	}
}
