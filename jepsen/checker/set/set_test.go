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
	eventual     = trial.With(CheckFull, FullOptions{Eventual: true})
)

// faultyHistory marks most of the later reads as final, in two histories out of three.
func faultyHistory(rng *rand.Rand) history.History {
	h := trial.GrowingSet(rng, "add")
	if rng.IntN(3) > 0 {
		trial.MarkFinal(rng, h)
	}
	return h
}

// rules says what a checker demands, for a twin that compares each element with every pair of reads.
type rules struct{ onlyFinals, everyRead, agreement bool }

func (r rules) twin(ops []history.Operation) checker.Verdict {
	reads, adds := trial.Split(ops)
	marked := slices.ContainsFunc(ops, history.Operation.IsFinal)
	finals := slices.DeleteFunc(slices.Clone(reads), func(o history.Operation) bool {
		switch {
		case marked:
			return !o.IsFinal()
		case r.onlyFinals:
			return slices.ContainsFunc(reads, o.Precedes)
		default:
			return o != reads[len(reads)-1]
		}
	})
	if r.onlyFinals {
		reads = finals
	}
	verdict := checker.Unknown
	for _, add := range adds {
		seenBy := func(reads []history.Operation, also func(history.Operation) bool) bool {
			return slices.ContainsFunc(reads, func(o history.Operation) bool { return trial.Saw(o, add) && also(o) })
		}
		for i, read := range reads {
			saw, isFinal := trial.Saw(read, add), slices.Contains(finals, read)
			known := add.Type() == history.OK && add.Precedes(read) ||
				seenBy(reads, func(other history.Operation) bool { return other.Precedes(read) })
			settled := marked && add.Index < read.Index && add.EndIndex < read.Index
			inSomeFinal := seenBy(finals, func(history.Operation) bool { return true })
			switch {
			case saw && add.Type() == history.Fail,
				!saw && known && (isFinal || r.everyRead),
				!saw && r.agreement && isFinal && settled && inSomeFinal:
				return checker.Invalid
			case saw && len(finals) > 0 && (r.onlyFinals || i == len(reads)-1):
				verdict = checker.Valid
			}
		}
	}
	return verdict
}

func TestAgreesWithBruteForce(t *testing.T) {
	final.Agrees(t, faultyHistory, rules{onlyFinals: true, agreement: true}.twin)
	full.Agrees(t, faultyHistory, rules{}.twin)
	linearizable.Agrees(t, faultyHistory, rules{everyRead: true}.twin)
	eventual.Agrees(t, faultyHistory, rules{agreement: true}.twin)
}

func TestEveryFinalReadIsJudged(t *testing.T) {
	const timedOut = "0 invoke add 2; 0 info add 2; 1 does add 1; "
	for _, check := range []trial.Checker{final, eventual} {
		check.Finds(t, "0 does add 1; 0 does add 2; 0 final read [1]; 1 final read [2 1]", "lost")
		check.Finds(t, "0 does add 1; 0 does read []; 0 final read [1 1]; 1 final read [1]", "")
		check.Finds(t, timedOut+"1 final read [1]; 2 final read [1 2]", "diverged")
		check.Finds(t, timedOut+"1 final read [1]; 2 final read [1]", "")
		check.ObservesNothing(t, "0 does read []; 0 does add 1")
		check.ObservesNothing(t, "0 does add 1")
		check.ObservesNothing(t, "0 does add 1; 0 does read [1]; 0 invoke read nil :final? true; 0 info read nil")
	}
	final.Finds(t, "0 does add 1; 0 invoke read nil; 1 does read [1]; 0 ok read []", "lost")
	final.Finds(t, timedOut+"1 invoke read nil; 2 does read [1 2]; 1 ok read [1]", "")
	full.Finds(t, timedOut+"1 final read [1]; 2 final read [1 2]", "")
	eventual.Finds(t, "0 invoke broadcast 1; 0 info broadcast 1; 1 does read [1]; 2 final read []", "lost")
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
