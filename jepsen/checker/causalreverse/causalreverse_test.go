package causalreverse

import (
	"math/rand/v2"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

func TestAgreesWithBruteForce(t *testing.T) {
	generate := func(rng *rand.Rand) history.History { return trial.GrowingSet(rng, "write") }
	check.Agrees(t, generate, func(ops []history.Operation) checker.Verdict {
		reads, writes := trial.Split(ops)
		verdict := checker.Unknown
		for _, read := range reads {
			for _, second := range writes {
				if second.Type() != history.Fail && !read.Precedes(second) {
					verdict = checker.Valid
				}
				for _, first := range writes {
					reversed := first.Type() == history.OK && first.Precedes(second) && !trial.Saw(read, first)
					if trial.Saw(read, second) && (reversed || second.Type() == history.Fail) {
						return checker.Invalid
					}
				}
			}
		}
		return verdict
	})
}

func TestExamples(t *testing.T) {
	const writes = "0 does write 1; 1 does write 2;"
	check.Finds(t, writes+"2 invoke read nil; 2 ok read [2]", "causal-reverse")
	check.Finds(t, writes+"2 invoke read [1 2]; 2 ok read [2]", "causal-reverse")
	check.Finds(t, writes+"2 invoke read [2 3]; 2 ok read [2]", "")
	check.Finds(t, writes+"2 invoke read nil; 2 ok read [1]", "")
	check.Finds(t, writes+"2 invoke read nil; 2 ok read [1 2 3]", "value-from-nowhere")
	check.Abstains(t, trial.Script(t, writes+"2 does read [1 2]"))
	if result := check.Run(t, trial.Script(t, writes+"2 invoke read [3 4]; 2 ok read []")); !result.NothingObserved {
		t.Errorf("a read of other keys: got %+v", result)
	}
	check.Refuses(t, writes+"2 does write 1", 5, "only once")
	check.Refuses(t, "0 does read 1", 2, "not a set or a list")
	check.Refuses(t, "0 does add 1", 1, "neither a write nor a read")
}
