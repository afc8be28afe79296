package txn

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func TestAgreesWithBruteForce(t *testing.T) {
	const histories = 2000
	apart := make(map[[2]level]int) // histories that break the first level and meet the second
	for data, analyze := range analyzers {
		types, passes, failures := make(map[string]int), make(map[level]int), make(map[level]int)
		for seed := range uint64(histories) {
			generate := partialHistory
			if seed%2 == 0 {
				generate = faultyHistory
			}
			h := generate(rand.New(rand.NewPCG(seed, 0)), data)
			ops, succeeded := trial.Operations(t, h)
			analysis, err := analyze(t.Context(), h)
			if err != nil {
				t.Fatal(err)
			}
			parts := make(map[string]*Analysis) // by the explanation of the anomaly
			for l := range everyLevel.all() {
				name, want := levelTable[l].name, trial.Verdict(twinAllows(data, l, ops))
				if want == checker.Valid && (!succeeded || !couldObserve(ops)) {
					want = checker.Unknown
				}
				result := analysis.Result(name)
				found, ruledOut := trial.Types(t, result), slices.Contains(result.RuledOut, string(name))
				if result.Verdict != want || ruledOut != (want == checker.Invalid) {
					t.Fatalf("%s, seed %d, %s: got %s (%s), want %s\n%s",
						data, seed, name, result.Verdict, found, want, trial.Show(h))
				}
				for _, a := range result.Anomalies {
					if parts[a.Explanation] == nil {
						types[a.Type]++
						if parts[a.Explanation], err = analyze(t.Context(), excerpt(h, ops, a)); err != nil {
							t.Fatal(err)
						}
					}
					if parts[a.Explanation].Result(name).Verdict != checker.Invalid {
						t.Fatalf("%s, seed %d, %s: the evidence does not suffice: %+v\n%s",
							data, seed, name, a, trial.Show(h))
					}
				}
				for _, implied := range levelTable[l].implies {
					if want == checker.Invalid && !analysis.ruledOut.has(implied) {
						apart[[2]level{l, implied}]++
					}
				}
				switch want {
				case checker.Valid:
					passes[l]++
				case checker.Invalid:
					failures[l]++
				case checker.Unknown:
				}
			}
		}
		t.Log(data, passes, failures, types)
		for l := range stronger[readCommitted].all() {
			if min(passes[l], failures[l]) < histories/20 {
				t.Errorf("%s, %s: too one-sided: %d pass, %d fail", data, levelTable[l].name, passes[l], failures[l])
			}
		}
	}
	for l := range (everyLevel &^ serializable.only()).all() {
		for _, implied := range levelTable[l].implies {
			if apart[[2]level{l, implied}] == 0 {
				t.Errorf("no history tells %s from %s", levelTable[l].name, levelTable[implied].name)
			}
		}
	}
}

// couldObserve reports whether some read saw a value, or ended after a write to its key had begun.
func couldObserve(ops []history.Operation) bool {
	for _, reader := range ops {
		for i, step := range stepsOf(reader) {
			if reader.Type() != history.OK || isWrite(step) {
				continue
			}
			sawValue := step.At(2).Kind() == history.KindInt || step.At(2).Len() > 0
			inTime := func(o history.Operation) bool {
				began := o != reader && o.Type() != history.Fail && o.Index < reader.EndIndex
				return began && writesTo(stepsOf(o), keyOf(step))
			}
			if sawValue || writesTo(stepsOf(reader)[:i], keyOf(step)) || slices.ContainsFunc(ops, inTime) {
				return true
			}
		}
	}
	return false
}

// excerpt keeps the operations that an anomaly cites. The others lose their completions, so that
// they say nothing but that their values may have been written.
func excerpt(h history.History, ops []history.Operation, a checker.Anomaly) history.History {
	h = slices.Clone(h)
	for _, o := range ops {
		cited := slices.ContainsFunc(a.Ops, func(e checker.Evidence) bool { return e.Index == o.Index })
		if o.Complete != nil && !cited {
			h[o.EndIndex].Type = history.Info
		}
	}
	return h
}

func TestNoVerdictWhenInterrupted(t *testing.T) {
	for seed := range uint64(40) {
		trial.With(ListAppend, Options{}).Abstains(t, faultyHistory(rand.New(rand.NewPCG(seed, 0)), lists))
		trial.With(RWRegister, Options{}).Abstains(t, faultyHistory(rand.New(rand.NewPCG(seed, 0)), registers))
	}
}
