package set

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var (
	final        = trial.With(Check, Options{})
	full         = trial.With(CheckFull, FullOptions{})
	linearizable = trial.With(CheckFull, FullOptions{Linearizable: true})
)

func faultyHistory(rng *rand.Rand) history.History { return trial.GrowingSet(rng, "add") }

func TestFinalReadAgreesWithBruteForce(t *testing.T) {
	final.Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
		reads, adds := trial.Split(ops)
		if len(reads) == 0 {
			return checker.Unknown
		}
		last := reads[len(reads)-1]
		return trial.Verdict(!slices.ContainsFunc(adds, func(add history.Operation) bool {
			if trial.Saw(last, add) {
				return add.Type() == history.Fail
			}
			return add.Type() == history.OK && add.Precedes(last)
		}))
	})
}

// fullTwin compares each element with every pair of reads.
func fullTwin(everyRead bool) func([]history.Operation) checker.Verdict {
	return func(ops []history.Operation) checker.Verdict {
		reads, adds := trial.Split(ops)
		verdict := checker.Unknown
		for _, add := range adds {
			for i, read := range reads {
				saw, last := trial.Saw(read, add), i == len(reads)-1
				known := add.Type() == history.OK && add.Precedes(read) ||
					slices.ContainsFunc(reads, func(other history.Operation) bool { return trial.Saw(other, add) && other.Precedes(read) })
				if saw && add.Type() == history.Fail || !saw && known && (last || everyRead) {
					return checker.Invalid
				}
				if saw && last {
					verdict = checker.Valid
				}
			}
		}
		return verdict
	}
}

func TestEveryReadAgreesWithBruteForce(t *testing.T) {
	full.Agrees(t, faultyHistory, fullTwin(false))
	linearizable.Agrees(t, faultyHistory, fullTwin(true))
}

func TestExamples(t *testing.T) {
	const lossy = "0 does add 1; 0 does add 2; 0 does add 3; 1 does read #{1 2}; 1 does read #{1}"
	for _, check := range []trial.Checker{final, full} {
		if result := check.Finds(t, lossy, "lost"); result.Amounts["lost"] != 2 || result.Amounts["acknowledged"] != 3 {
			t.Errorf("got %v, want 2 of 3 lost", result.Amounts)
		}
		check.Finds(t, "0 does add 1; 0 does read [1 2]", "unexpected")
		check.Finds(t, "0 invoke add 1; 0 fail add 1; 0 does read [1]", "unexpected")
		check.Finds(t, "0 does read [1]; 0 does add 1", "unexpected")
		check.Finds(t, "0 invoke add 1; 0 info add :timed-out; 1 does read [1]; 1 does add 2", "")
		check.Abstains(t, trial.Script(t, lossy))
		check.Refuses(t, "0 does read 1", 2, "not a set")
		check.Refuses(t, "0 does write 1", 1, "neither an add nor a read")
	}
	const stale = "0 does add 1; 1 does read []; 1 does read [1]"
	if result := full.Finds(t, stale, ""); result.Amounts["stale"] != 1 {
		t.Errorf("got %v, want 1 stale", result.Amounts)
	}
	linearizable.Finds(t, stale, "stale")
	full.Finds(t, "0 does add 1; 0 does read [1 1]", "duplicated")
}

func TestPublicHistory(t *testing.T) {
	if result := final.Run(t, trial.Public(t, "elle-cli/set.edn")); result.Verdict != checker.Valid {
		t.Errorf("got %+v", result)
	}
}
