package uniqueids

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

func TestAgreesWithBruteForce(t *testing.T) {
	check.Agrees(t, func(rng *rand.Rand) history.History {
		return trial.Random(rng, 3, 1+rng.IntN(7), func(int) trial.Call {
			return trial.Call{F: "generate", Finish: func(history.Type) history.Value {
				return history.List(history.String([]string{"n1", "n2"}[rng.IntN(2)]), history.Int(rng.Int64N(6)))
			}}
		})
	}, func(ops []history.Operation) checker.Verdict {
		ops = slices.DeleteFunc(ops, func(o history.Operation) bool { return o.Type() != history.OK })
		if len(ops) < 2 {
			return checker.Unknown
		}
		for i, o := range ops {
			if slices.ContainsFunc(ops[:i], func(other history.Operation) bool {
				return other.Value().Equal(o.Value())
			}) {
				return checker.Invalid
			}
		}
		return checker.Valid
	})
}

func TestExamples(t *testing.T) {
	check.Finds(t, `0 does generate 1; 1 does generate "1"`, "")
	check.Finds(t, "0 does generate 18446744073709551617; 1 does generate 18446744073709551616", "")
	check.Finds(t, "0 does generate {:a 1 :b 2}; 1 does generate {:b 2 :a 1}", "duplicated")
	check.ObservesNothing(t, "0 does generate 1")
	check.Refuses(t, "0 does read 1", 1, "not a generate")
}
