package longfork

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

// faultyHistory writes the keys of one group, and has reads that now and then miss a write.
func faultyHistory(rng *rand.Rand) history.History {
	var values [3]history.Value
	unwritten := rng.Perm(len(values))
	step := func(f string, key int, value history.Value) history.Value {
		return history.List(history.Keyword(f), history.Int(int64(key)), value)
	}
	return trial.Random(rng, 3, 3+rng.IntN(8), func(int) trial.Call {
		if len(unwritten) > 0 && rng.IntN(2) == 0 {
			key := unwritten[0]
			unwritten = unwritten[1:]
			write := history.List(step("w", key, history.Int(1)))
			return trial.Call{F: "write", Value: write, Finish: func(outcome history.Type) history.Value {
				if trial.Applies(rng, outcome) {
					values[key] = history.Int(1)
				}
				return write
			}}
		}
		keys := rng.Perm(len(values))
		read := func(history.Type) history.Value {
			steps := make([]history.Value, len(keys))
			for i, key := range keys {
				if steps[i] = step("r", key, values[key]); rng.IntN(3) == 0 {
					steps[i] = step("r", key, history.Value{})
				}
			}
			return history.List(steps...)
		}
		return trial.Call{F: "read", Value: read(history.Invoke), Finish: read}
	})
}

// The twin looks for an order of the writes of which every read saw a prefix.
func TestAgreesWithBruteForce(t *testing.T) {
	var explains func(reads, seen, rest []history.Operation) bool
	explains = func(reads, seen, rest []history.Operation) bool {
		reads = slices.DeleteFunc(slices.Clone(reads), func(read history.Operation) bool {
			return !slices.ContainsFunc(slices.Collect(read.Value().Items()), func(step history.Value) bool {
				writesKey := func(w history.Operation) bool { return w.Value().At(0).At(1).Equal(step.At(1)) }
				return step.At(2).IsNil() == slices.ContainsFunc(seen, writesKey)
			})
		})
		for i, w := range rest {
			others := slices.Concat(rest[:i], rest[i+1:])
			if w.Type() != history.Fail && explains(reads, append(slices.Clip(seen), w), others) {
				return true
			}
		}
		return len(reads) == 0
	}
	check.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		reads, writes := trial.Split(ops)
		if !explains(reads, nil, writes) {
			return checker.Invalid
		}
		for _, read := range reads {
			for _, w := range writes {
				if w.Type() != history.Fail && !read.Precedes(w) {
					return checker.Valid
				}
			}
		}
		return checker.Unknown
	})
}

func TestExamples(t *testing.T) {
	const writes = "0 does write [[:w 0 1]]; 0 does write [[:w 1 1]];"
	const fork = "1 does read [[:r 0 1] [:r 1 nil]]; 2 does read [[:r 1 1] [:r 0 nil]]"
	check.Finds(t, writes+fork, "long-fork")
	check.Finds(t, fork, "long-fork")
	check.Finds(t, writes+"1 does read [[:r 0 1] [:r 1 2]]", "value-from-nowhere")
	check.Abstains(t, trial.Script(t, writes+fork))
	if result := check.Run(t, trial.Script(t, writes+writes+fork)); result.Verdict != checker.Unknown {
		t.Errorf("keys written twice: got %+v", result)
	}
	check.Refuses(t, "0 does txn [[:w 0 1] [:r 1 nil]]", 1, "neither one write nor a read")
	trial.With(Check, Options{GroupSize: 3}).Refuses(t, fork, 1, "group size is 3")
}

func TestPublicHistory(t *testing.T) {
	result := trial.With(Check, Options{GroupSize: 3}).Run(t, trial.Public(t, "elle-cli/long-fork.edn"))
	if got := trial.Types(t, result); got != "long-fork" {
		t.Errorf("got %q", got)
	}
}
