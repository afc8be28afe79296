package counter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var (
	check    = trial.With(Check, Options{})
	eventual = trial.With(Check, Options{Eventual: true})
)

// simulate runs a counter whose adds are multiples of a random unit. If it is faulty, a read is
// often stale or a little off.
func simulate(rng *rand.Rand, calls int, faulty bool) history.History {
	states := []int64{0}
	unit, least, sizes := 1+rng.Int64N(2), 1-3*rng.Int64N(2), 1+rng.Int64N(9)
	return trial.Random(rng, 3, calls, func(int) trial.Call {
		if rng.IntN(2) == 0 {
			return trial.Call{F: "read", Finish: func(history.Type) history.Value {
				if !faulty {
					return history.Int(states[len(states)-1])
				}
				return history.Int(states[max(0, len(states)-1-rng.IntN(5)/2)] + rng.Int64N(9)/8)
			}}
		}
		delta := unit * (least + rng.Int64N(sizes))
		return trial.Call{F: "add", Value: history.Int(delta), Finish: func(outcome history.Type) history.Value {
			if trial.Applies(rng, outcome) && (faulty || outcome != history.Fail) {
				states = append(states, states[len(states)-1]+delta)
			}
			return history.Int(delta)
		}}
	})
}

func number(v history.Value) int64 {
	n, _ := v.Int()
	return n
}

// sums lists the sum of every subset of the adds that a read could have seen.
func sums(read history.Operation, adds []history.Operation) []int64 {
	all := []int64{0}
	for _, add := range adds {
		if add.Type() == history.Fail || read.Precedes(add) {
			continue
		}
		without := slices.Clone(all)
		for i := range all {
			all[i] += number(add.Invoke.Value)
		}
		if !add.Precedes(read) {
			all = append(all, without...)
		}
	}
	return all
}

func fallsTooFar(earlier, later history.Operation, adds []history.Operation) bool {
	least := number(earlier.Value())
	for _, add := range adds {
		if add.Type() != history.Fail && !add.Precedes(earlier) && !later.Precedes(add) {
			least += min(number(add.Invoke.Value), 0)
		}
	}
	return earlier.Precedes(later) && number(later.Value()) < least
}

func twin(opts Options) func([]history.Operation) checker.Verdict {
	return func(ops []history.Operation) checker.Verdict {
		reads, adds := trial.Split(ops)
		verdict := checker.Unknown
		for _, read := range reads {
			if opts.Eventual && !read.IsFinal() {
				continue
			}
			falls := func(earlier history.Operation) bool { return fallsTooFar(earlier, read, adds) }
			if !slices.Contains(sums(read, adds), number(read.Value())) || !opts.Eventual &&
				slices.ContainsFunc(reads, falls) {
				return checker.Invalid
			}
			if len(adds) == 0 || !read.Precedes(adds[0]) {
				verdict = checker.Valid
			}
		}
		return verdict
	}
}

func TestAgreesWithBruteForce(t *testing.T) {
	faulty := func(rng *rand.Rand) history.History {
		h := simulate(rng, 2+rng.IntN(12), true)
		trial.MarkFinal(rng, h)
		return h
	}
	check.Agrees(t, faulty, twin(Options{}))
	eventual.Agrees(t, faulty, twin(Options{Eventual: true}))
}

func TestALinearizableCounterPasses(t *testing.T) {
	for seed := range uint64(40) {
		if result := check.Run(t,
			simulate(rand.New(rand.NewPCG(seed, 0)), 2000, false)); result.Verdict != checker.Valid {
			t.Errorf("seed %d: %+v", seed, result)
		}
	}
}

func TestReadsThatNoExecutionExplains(t *testing.T) {
	const timedOut = "0 invoke add 4; 0 info add 4; 1 invoke add 9; 1 info add 9; "
	check.Finds(t, timedOut+"2 does read 4; 2 does read 13", "")
	check.Finds(t, timedOut+"2 does read 6", "impossible-sum")
	check.Finds(t, timedOut+"2 does read 9; 3 does read 4", "went-backwards")
	check.Finds(t, timedOut+"2 does read 9; 4 invoke add -5; 3 does read 4", "")
	eventual.Finds(t, timedOut+"2 does read 6; 2 final read 9; 3 final read 4", "")
	eventual.Finds(t, "0 does add 3; 1 final read 0; 0 final read 3", "read-too-low")
}

func TestNothingObserved(t *testing.T) {
	check.ObservesNothing(t, "0 does add 1")
	check.ObservesNothing(t, "0 does read 0; 0 does add 1")
	eventual.ObservesNothing(t, "0 does add 1; 0 does read 1")
}

// Eighty large even adds and a 1 that is acknowledged: no subset gives an even sum, but the search
// cannot see that.
func TestASearchThatGivesUpIsUnknown(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	script, half := "0 does add 1; ", int64(0)
	for process := range 80 {
		delta := 2 * rng.Int64N(1<<50)
		script, half = script+fmt.Sprintf("%d invoke add %d; ", process+1, delta), half+delta/4
	}
	result := check.Run(t, trial.Script(t, script+fmt.Sprint("0 does read ", 2*half)))
	if result.Verdict != checker.Unknown || !strings.Contains(result.Reason, "too many") {
		t.Errorf("got %+v", result)
	}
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

func TestTheWorstFinalReadGivesTheLoss(t *testing.T) {
	const script = "0 does add 3; 1 final read 1; 2 final read 3"
	result := trial.With(Check, Options{Eventual: true}).Finds(t, script, "read-too-low")
	if result.Amounts["lost"] != 2 {
		t.Errorf("got %v, want 2 lost", result.Amounts)
	}
}

func TestPublicHistoriesWithNoRead(t *testing.T) {
	for _, file := range []string{"elle-cli/counter.edn", "elle-cli/counter.json"} {
		if result := check.Run(t, trial.Public(t, file)); !result.NothingObserved {
			t.Errorf("%s: got %+v", file, result)
		}
	}
}
