package bank

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var check = trial.With(Check, Options{})

// faultyHistory moves money among three accounts, and now and then credits without debiting.
func faultyHistory(rng *rand.Rand) history.History {
	balances := []int64{4, 3, 3}
	return trial.Random(rng, 3, 2+rng.IntN(8), func(int) trial.Call {
		if rng.IntN(2) == 0 {
			return trial.Call{F: "read", Finish: func(history.Type) history.Value {
				var entries []history.Value
				for account, balance := range balances {
					entries = append(entries, history.Int(int64(account)), history.Int(balance))
				}
				return history.Map(entries...)
			}}
		}
		return trial.Call{F: "transfer", Finish: func(outcome history.Type) history.Value {
			if amount := rng.Int64N(4); trial.Applies(rng, outcome) {
				if balances[rng.IntN(3)] += amount; rng.IntN(6) > 0 {
					balances[rng.IntN(3)] -= amount
				}
			}
			return history.Value{}
		}}
	})
}

func TestAgreesWithBruteForce(t *testing.T) {
	for _, opts := range []Options{{}, {Total: new(int64(10))}, {Total: new(int64(10)), AllowNegative: true}} {
		trial.With(Check, opts).Agrees(t, faultyHistory, func(ops []history.Operation) checker.Verdict {
			var totals []int64
			if opts.Total != nil {
				totals = append(totals, *opts.Total)
			}
			reads, transfers := trial.Split(ops)
			if len(reads) == 0 {
				return checker.Unknown
			}
			for _, read := range reads {
				totals = append(totals, 0)
				for _, value := range read.Value().Entries() {
					balance, _ := value.Int()
					if totals[len(totals)-1] += balance; balance < 0 && !opts.AllowNegative {
						return checker.Invalid
					}
				}
			}
			if len(slices.Compact(totals)) > 1 {
				return checker.Invalid
			}
			for _, transfer := range transfers {
				for _, read := range reads {
					if transfer.Type() != history.Fail && !read.Precedes(transfer) {
						return checker.Valid
					}
				}
			}
			if len(transfers) > 0 {
				return checker.Unknown
			}
			return checker.Valid
		})
	}
}

func TestExamples(t *testing.T) {
	const first = "0 does read {0 5, 1 5};"
	check.Finds(t, first+"0 does read {0 5, 2 5}", "unexpected-key")
	check.Finds(t, first+`0 does transfer {:from 1, :to 2, :amount 5}; 0 does read {"0" 5, "2" 5}`, "")
	check.Finds(t, first+"0 does read {0 5, 1 5, 2 0}", "")
	check.Finds(t, first+"0 does transfer [1 2 5]; 0 does read {0 5, 2 5}", "")
	check.Finds(t, first+"0 does read {0 10, 1 nil}", "nil-balance")
	check.Finds(t, first+"0 does read {0 11, 1 -1}", "negative-value")
	const wrapsToZero = "{0 9223372036854775807, 1 9223372036854775807, 2 2}"
	check.Finds(t, "0 does read {0 0, 1 0, 2 0}; 0 does read "+wrapsToZero, "wrong-total")
	if result := check.Finds(t, first+"0 does read {0 5, 1 2}", "wrong-total"); result.Amounts["max_total_error"] != 3 {
		t.Errorf("got %v, want an error of 3", result.Amounts)
	}
	check.Abstains(t, trial.Script(t, first))
	if result := check.Run(t, trial.Script(t, "0 does transfer nil; 0 does read {}")); !result.NothingObserved {
		t.Errorf("a read of no account: got %+v", result)
	}
	check.Refuses(t, "0 does read [5 5]", 2, "not a map")
	check.Refuses(t, `0 does read {0 "5"}`, 2, "not an integer")
	check.Refuses(t, "0 does add 1", 1, "neither a transfer nor a read")
}

func TestPublicHistories(t *testing.T) {
	for file, want := range map[string]checker.Verdict{
		"bank.edn": checker.Valid, "bank.json": checker.Valid, "bank-neg.edn": checker.Valid,
		"bank-tidb.edn": checker.Invalid, "bank-negative-balances.json": checker.Invalid,
	} {
		if result := check.Run(t, trial.Public(t, "elle-cli/"+file)); result.Verdict != want {
			t.Errorf("%s: got %+v, want %s", file, result, want)
		}
	}
}
