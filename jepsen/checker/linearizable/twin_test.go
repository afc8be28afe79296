package linearizable

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var rounds = flag.Int("rounds", 1, "multiplies the number of random histories")

func listing(h history.History) string {
	var out strings.Builder
	for i, op := range h {
		fmt.Fprintln(&out, i, op.Process, op.Type, op.F, op.Key, op.Value)
	}
	return out.String()
}

func verdictOf(valid bool) checker.Verdict {
	if valid {
		return checker.Valid
	}
	return checker.Invalid
}

// expected is the verdict on a history that an oracle has or has not found linearizable.
func expected(h history.History, linearizable bool) checker.Verdict {
	observes := func(o porcupine.Operation) bool {
		in := o.Input.(*input)
		reads := slices.ContainsFunc(in.steps, func(step input) bool { return step.f == "read" })
		return !in.unknown && (reads || in.f == "read" || in.f == "get" || in.f == "cas")
	}
	if linearizable && !slices.ContainsFunc(timed(h), observes) {
		return checker.Unknown
	}
	return verdictOf(linearizable)
}

func (w workload) mustCheck(t testing.TB, h history.History) checker.Result {
	t.Helper()
	result, err := w.check(t.Context(), h, Options{})
	if err != nil {
		t.Fatalf("%v\n%s", err, listing(h))
	}
	return result
}

// only returns the entries of the operations that an anomaly cites.
func only(h history.History, anomaly checker.Anomaly) (cited history.History) {
	for i, op := range h {
		if slices.ContainsFunc(anomaly.Ops, func(e checker.Evidence) bool { return e.Index == i || e.EndIndex == i }) {
			cited = append(cited, op)
		}
	}
	return cited
}

// upTo returns the first n entries, without the operations that are known to fail later.
func upTo(t *testing.T, h history.History, n int) history.History {
	ops, err := h.Operations()
	if err != nil {
		t.Fatal(err)
	}
	prefix := slices.Clone(h[:n])
	for _, o := range ops {
		if o.Type() == history.Fail && o.Index < n && o.EndIndex >= n {
			prefix = append(prefix, *o.Complete)
		}
	}
	return prefix
}

func TestAgreesWithBruteForce(t *testing.T) {
	for _, w := range workloads {
		t.Run(w.name, func(t *testing.T) {
			total, invalid := 6000**rounds, 0
			for seed := range total {
				sh := shape{ops: 2 + seed%9, clients: 1 + seed%5, values: 2 + seed%2,
					crashes: float64(seed%7) / 25, bugs: 0.5}
				h := w.simulate(uint64(seed), sh)
				result := w.mustCheck(t, h)
				fail := func(problem string) { t.Fatalf("seed %d: %s\n%+v\n%s", seed, problem, result, listing(h)) }
				valid := bruteForce(w.oracle, h)
				if result.Verdict != expected(h, valid) {
					fail("wrong verdict")
				}
				general, err := Model(t.Context(), w.oracle, timed(h))
				if err != nil || general.Verdict != verdictOf(valid) && len(timed(h)) > 0 {
					fail("Model gives another verdict")
				}
				if valid {
					continue
				}
				invalid++
				if bruteForce(w.oracle, only(h, result.Anomalies[0])) {
					fail("the evidence is linearizable")
				}
				n := int(result.Amounts["linearizable_prefix"])
				// A transaction in progress is held to what it will read, which a prefix does not show.
				if !bruteForce(w.oracle, upTo(t, h, n)) || w.name != "multi-register" &&
					bruteForce(w.oracle, upTo(t, h, n+1)) {
					fail("wrong prefix")
				}
			}
			if invalid < total/20 || invalid > total*9/10 {
				t.Errorf("%d of %d histories are invalid, which tests too little", invalid, total)
			}
		})
	}
}

func TestAgreesWithPorcupine(t *testing.T) {
	for _, w := range workloads {
		t.Run(w.name, func(t *testing.T) {
			total, invalid, small := 200**rounds, 0, 0
			for seed := range total {
				sh := shape{ops: 150, clients: 2 + seed%5, values: 3 + seed%4, crashes: float64(seed%3) / 100,
					bugs: 0.02}
				h := w.simulate(uint64(seed), sh)
				want := porcupine.CheckOperationsTimeout(w.oracle, timed(h), 300*time.Millisecond)
				result := w.mustCheck(t, h)
				if want != porcupine.Unknown && result.Verdict != verdictOf(want == porcupine.Ok) {
					t.Fatalf("seed %d: Porcupine says %v, but got %+v\n%s", seed, want, result, listing(h))
				}
				if want == porcupine.Illegal {
					invalid++
					if len(result.Anomalies[0].Ops) < 10 {
						small++
					}
				}
			}
			if invalid < total/20 || invalid > total*9/10 {
				t.Errorf("%d of %d histories are invalid, which tests too little", invalid, total)
			}
			if small < invalid*3/4 {
				t.Errorf("only %d of %d explanations have fewer than ten operations", small, invalid)
			}
		})
	}
}

func mustCompile(t *testing.T, h history.History) *register {
	t.Helper()
	parts, err := byPairs(h, Options{})
	if err != nil {
		t.Fatal(err)
	}
	r, err := newRegister(parts[0], history.Value{}, true)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// The search and the zones share no code, so each is an oracle for the other on long histories.
func TestSearchAgreesWithZones(t *testing.T) {
	for seed := range 150 * *rounds {
		h := uniqueValues.simulate(uint64(seed), shape{ops: 500, clients: 2 + seed%12, crashes: 0.02, bugs: 0.004})
		r := mustCompile(t, h)
		machine, calls := registerSearch(r.observable())
		searched := searching(r.part, machine, calls, r.explainSearch)(t.Context(), 1<<30)
		if zoned := r.decide(t.Context(), 0); searched.verdict != zoned.verdict || searched.prefix != zoned.prefix {
			t.Fatalf("seed %d: the search gives %+v, and the zones %+v", seed, searched, zoned)
		}
	}
}

func TestNoFalseAlarmOnLongHistories(t *testing.T) {
	for _, w := range workloads {
		for seed := range 6 * *rounds {
			h := w.simulate(uint64(seed),
				shape{ops: 2000, clients: 3 + seed%6, values: 5, crashes: float64(seed%3) / 100})
			if result := w.mustCheck(t, h); result.Verdict != checker.Valid {
				t.Errorf("%s, seed %d: %+v", w.name, seed, result)
			}
		}
	}
}

func TestAmountsCountOnlyWhatIsCertain(t *testing.T) {
	for _, w := range []workload{uniqueValues, repeatedValues} {
		for seed := range 1000 * *rounds {
			h := w.simulate(uint64(seed), shape{ops: 40, clients: 1 + seed%6, values: 6, crashes: 0.05})
			r := mustCompile(t, h)
			l := newLifetimes(r)
			if stale, _ := l.staleReads(h); stale > 0 || l.lostWrites() > 0 {
				t.Fatalf("seed %d: %d stale reads and %d lost writes in a valid history\n%s",
					seed, stale, l.lostWrites(), listing(h))
			}
		}
	}
}

func TestLostWritesFollowTheDefinition(t *testing.T) {
	total := 0
	for seed := range 2000 * *rounds {
		h := uniqueValues.simulate(uint64(seed), shape{ops: 25, clients: 1 + seed%4, crashes: 0.05, bugs: 0.3})
		ops, err := h.Operations()
		if err != nil {
			t.Fatal(err)
		}
		ops = slices.DeleteFunc(ops, func(o history.Operation) bool { return o.Type() != history.OK })
		some := func(holds func(history.Operation, *input) bool) bool {
			return slices.ContainsFunc(ops, func(o history.Operation) bool { return holds(o, decode(o)) })
		}
		want := 0
		for _, write := range ops {
			value := decode(write).value
			seen := some(func(o history.Operation, in *input) bool {
				return !o.Precedes(write) && (in.f == "read" && in.value == value || in.f == "cas" && in.old == value)
			})
			undone := some(func(read history.Operation, got *input) bool {
				return got.f == "read" && write.Precedes(read) &&
					(got.value == absent || some(func(older history.Operation, in *input) bool {
						return in.f != "read" && in.value == got.value && older.Precedes(write)
					}))
			})
			if write.F() != "read" && !seen && undone {
				want++
			}
		}
		total += want
		if got := uniqueValues.mustCheck(t, h).Amounts["lost"]; got != float64(want) {
			t.Fatalf("seed %d: %v lost, want %d\n%s", seed, got, want, listing(h))
		}
	}
	if total == 0 {
		t.Error("no history lost a write")
	}
}

// The simulated histories all fit in one word, so the machine for wider ones needs a test of its own.
func TestTheMultiRegisterMachinesAgree(t *testing.T) {
	counts := make(map[search.Outcome]int)
	for seed := range 1000 * *rounds {
		h := transactional.simulate(uint64(seed),
			shape{ops: 20, clients: 1 + seed%5, values: 4, crashes: 0.1, bugs: 0.15})
		parts, err := byPairs(h, Options{})
		if err != nil {
			t.Fatal(err)
		}
		parsed, err := parseTransactions(parts[0], history.Value{})
		if err != nil {
			t.Fatal(err)
		}
		for _, g := range parsed.groups() {
			packed := search.Decide(t.Context(), packedMachine(g.classes, 64/int(g.registers)), g.calls, 1<<30).Outcome
			wide := search.Decide(t.Context(), wideMachine(g.classes, int(g.registers)), g.calls, 1<<30).Outcome
			if counts[wide]++; packed != wide {
				t.Fatalf("seed %d: got %v and %v\n%s", seed, packed, wide, listing(h))
			}
		}
	}
	if min(counts[search.Possible], counts[search.Impossible]) < 50 {
		t.Errorf("the histories are too one-sided: %v", counts)
	}
}
