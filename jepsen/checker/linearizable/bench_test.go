package linearizable

import (
	"fmt"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/internal/leaf/published"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// porcupineLimit is how long Porcupine gets. When it runs out, the ratio is a lower bound.
const porcupineLimit = 5 * time.Second

// contender checks a history, which it gets in both forms.
type contender func(history.History, []porcupine.Operation) checker.Verdict

// race times a checker, and then Porcupine on operations that are prepared for it beforehand.
// Porcupine runs as many times as the checker did, or for as many runs as start within a second.
func race(b *testing.B, model porcupine.Model, histories []history.History, check contender) {
	verdicts := make([]checker.Verdict, len(histories))
	prepared := make([][]porcupine.Operation, len(histories))
	for i, h := range histories {
		prepared[i] = timed(h)
	}
	for b.Loop() {
		for i, h := range histories {
			verdicts[i] = check(h, prepared[i])
		}
	}
	ours := b.Elapsed() / time.Duration(b.N)
	start, runs, timeouts := time.Now(), 0, 0
	for ; runs < b.N && time.Since(start) < time.Second; runs++ {
		for i, ops := range prepared {
			verdict := porcupine.CheckOperationsTimeout(model, ops, porcupineLimit)
			if verdict == porcupine.Unknown {
				timeouts++
			} else if runs == 0 && verdicts[i] != verdictOf(verdict == porcupine.Ok) {
				b.Fatalf("the verdict is %v, but Porcupine says %v", verdicts[i], verdict)
			}
		}
	}
	theirs := time.Since(start) / time.Duration(runs)
	b.ReportMetric(theirs.Seconds()*1000, "porcupine-ms")
	b.ReportMetric(float64(timeouts), "porcupine-timeouts")
	b.ReportMetric(float64(theirs)/float64(ours), "times-faster")
}

func (w workload) race(b *testing.B, sh shape, check contender) {
	valid := w.simulate(1, sh)
	name := fmt.Sprintf("%s/ops=%d/clients=%d/info=%g", w.name, sh.ops, sh.clients, sh.crashes)
	b.Run(name+"/valid", func(b *testing.B) { race(b, w.oracle, []history.History{valid}, check) })
	b.Run(name+"/invalid", func(b *testing.B) { race(b, w.oracle, []history.History{withStaleRead(valid)}, check) })
}

func BenchmarkBesidePorcupine(b *testing.B) {
	check := func(h history.History, _ []porcupine.Operation) checker.Verdict {
		return uniqueValues.mustCheck(b, h).Verdict
	}
	uniqueValues.race(b, shape{ops: 10_000, clients: 14}, check)
	uniqueValues.race(b, shape{ops: 10_000, clients: 14, crashes: 0.01}, check)
	repeatedValues.race(b, shape{ops: 10_000, clients: 10, values: 5}, check)
	repeatedValues.race(b, shape{ops: 10_000, clients: 20, values: 5, crashes: 0.01}, check)
	repeatedValues.race(b, shape{ops: 100_000, clients: 5, values: 5}, check)
}

func BenchmarkMultiRegisterBesidePorcupine(b *testing.B) {
	check := func(h history.History, _ []porcupine.Operation) checker.Verdict {
		return transactional.mustCheck(b, h).Verdict
	}
	for _, sh := range []shape{
		{ops: 1000, clients: 3, values: 5},
		{ops: 10_000, clients: 5, values: 5},
		{ops: 10_000, clients: 10, values: 5},
		{ops: 2000, clients: 5, values: 5, crashes: 0.01},
	} {
		h := []history.History{transactional.simulate(1, sh)}
		name := fmt.Sprintf("ops=%d/clients=%d/info=%g", sh.ops, sh.clients, sh.crashes)
		b.Run(name, func(b *testing.B) { race(b, transactional.oracle, h, check) })
	}
}

func BenchmarkPorcupineModel(b *testing.B) {
	repeatedValues.race(b, shape{ops: 10_000, clients: 10, values: 5},
		func(_ history.History, ops []porcupine.Operation) checker.Verdict {
			result, err := Model(b.Context(), registerModel, ops)
			if err != nil {
				b.Fatal(err)
			}
			return result.Verdict
		})
}

func BenchmarkPublicHistories(b *testing.B) {
	rows := published.Verdicts(b)
	for _, w := range []workload{
		{name: "cas-register", check: CASRegister, oracle: registerModel},
		{name: "kv", check: KV, oracle: kvModel},
		{name: "mutex", check: Mutex, oracle: registerModel},
		{name: "multi-register", check: MultiRegister, oracle: multiRegisterModel(0)},
	} {
		var histories []history.History
		var opts Options
		if w.name == "multi-register" {
			opts.Initial = history.Int(0)
		}
		for _, row := range rows {
			if row.Flags[1] != w.name {
				continue
			}
			// Porcupine passes a history in which nothing succeeded, so the verdicts would differ.
			h := trial.Load(b, row.Path)
			if _, succeeded := trial.Operations(b, h); succeeded {
				histories = append(histories, h)
			}
		}
		b.Run(w.name, func(b *testing.B) {
			race(b, w.oracle, histories, func(h history.History, _ []porcupine.Operation) checker.Verdict {
				result, err := w.check(b.Context(), h, opts)
				if err != nil {
					b.Fatal(err)
				}
				return result.Verdict
			})
		})
	}
}

// BenchmarkGrowth includes reading the history, as JSON lines.
func BenchmarkGrowth(b *testing.B) {
	for _, c := range []struct {
		workload
		shape
	}{
		{uniqueValues, shape{ops: 100_000, clients: 100, crashes: 0.01}},
		{uniqueValues, shape{ops: 1_000_000, clients: 100, crashes: 0.01}},
		{repeatedValues, shape{ops: 100_000, clients: 5, values: 5, crashes: 0.01}},
		{repeatedValues, shape{ops: 1_000_000, clients: 5, values: 5, crashes: 0.01}},
	} {
		for _, want := range []checker.Verdict{checker.Valid, checker.Invalid} {
			name := fmt.Sprintf("%s-%d-%s", c.name, c.ops, want)
			b.Run(name, func(b *testing.B) {
				h := c.simulate(1, c.shape)
				if want == checker.Invalid {
					h = withStaleRead(h)
				}
				trial.With(c.check, Options{}).BenchmarkFile(b, trial.Save(b, name, h), want)
			})
		}
	}
}
