package txn

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// store holds every value written to each key. A register shows only the last.
type store map[int64][]history.Value

func (s store) read(data datatype, key int64) history.Value {
	switch values := s[key]; {
	case data == lists:
		return history.List(values...)
	case len(values) == 0:
		return history.Value{}
	default:
		return values[len(values)-1]
	}
}

func (s store) with(steps ...history.Value) store {
	next := maps.Clone(s)
	for _, step := range steps {
		if isWrite(step) {
			next[keyOf(step)] = append(slices.Clip(next[keyOf(step)]), step.At(2))
		}
	}
	return next
}

func isWrite(step history.Value) bool { return !step.At(0).Equal(history.Keyword("r")) }

func keyOf(step history.Value) int64 {
	key, _ := step.At(1).Int()
	return key
}

func stepsOf(o history.Operation) []history.Value { return slices.Collect(o.Value().Items()) }

// faultyHistory runs random transactions on a store that is more or less careless.
func faultyHistory(rng *rand.Rand, data datatype) history.History {
	states, next := []store{{}}, int64(0)
	keys, stale, wild := 1+rng.Int64N(4), rng.IntN(5), rng.IntN(2) == 0
	var written []history.Value
	return trial.Random(rng, 1+rng.IntN(6), 3+rng.IntN(5), func(int) trial.Call {
		steps := make([]history.Value, 1+rng.IntN(4))
		for i := range steps {
			key := history.Int(rng.Int64N(keys))
			if steps[i] = history.List(history.Keyword("r"), key, history.Value{}); rng.IntN(2) == 0 {
				next++
				steps[i] = history.List(history.Keyword(string(data)), key, history.Int(next))
				written = append(written, steps[i])
			}
		}
		return trial.Call{F: "txn", Value: history.List(steps...), Finish: func(outcome history.Type) history.Value {
			view := states[max(0, len(states)-1-rng.IntN(1+stale))]
			for i, step := range steps {
				if wild && rng.IntN(4) == 0 {
					view = states[rng.IntN(len(states))]
				}
				if wild && len(written) > 0 && rng.IntN(6) == 0 {
					view = view.with(written[rng.IntN(len(written))])
				}
				if view = view.with(step); !isWrite(step) {
					steps[i] = history.List(step.At(0), step.At(1), view.read(data, keyOf(step)))
				}
			}
			if trial.Applies(rng, outcome) {
				states = append(states, states[len(states)-1].with(steps...))
			}
			return history.List(steps...)
		}}
	})
}

// twin tries every order of commits, of every choice of the Info transactions. It knows no graphs.
type twin struct {
	data  datatype
	level Level
	ops   []history.Operation
}

func (tw twin) allows(order []history.Operation, states []store) bool {
	rest := slices.DeleteFunc(slices.Clone(tw.ops), func(o history.Operation) bool {
		return o.Type() == history.Fail || slices.Contains(order, o)
	})
	if !slices.ContainsFunc(rest, func(o history.Operation) bool { return o.Type() == history.OK }) {
		return true
	}
	return slices.ContainsFunc(rest, func(o history.Operation) bool {
		return tw.canCommit(o, order, states) &&
			tw.allows(append(slices.Clip(order), o), append(slices.Clip(states), states[len(order)].with(stepsOf(o)...)))
	})
}

func (tw twin) canCommit(o history.Operation, order []history.Operation, states []store) bool {
	if tw.level == ReadCommitted {
		return tw.readsCommitted(o, states)
	}
	oldest := len(order)
	if tw.level == SnapshotIsolation || tw.level == StrongSnapshotIsolation {
		oldest = 0
	}
	for start := oldest; start <= len(order); start++ {
		if tw.followsOrder(o, order[:start]) && tw.runsOn(o, states[start], states[len(order)]) {
			return true
		}
	}
	return false
}

func (tw twin) followsOrder(o history.Operation, visible []history.Operation) bool {
	return !slices.ContainsFunc(tw.ops, func(before history.Operation) bool {
		bound := tw.level == StrictSerializable || tw.level == StrongSnapshotIsolation ||
			tw.level == StrongSessionSerializable && before.Session == o.Session
		return bound && before.Type() == history.OK && before.Precedes(o) && !slices.Contains(visible, before)
	})
}

// runsOn reports whether o reads from the snapshot, and writes no key that has changed since.
func (tw twin) runsOn(o history.Operation, snapshot, latest store) bool {
	view := snapshot
	for _, step := range stepsOf(o) {
		key := keyOf(step)
		if isWrite(step) && len(snapshot[key]) != len(latest[key]) {
			return false
		}
		if view = view.with(step); !isWrite(step) && o.Type() == history.OK && !step.At(2).Equal(view.read(tw.data, key)) {
			return false
		}
	}
	return true
}

// readsCommitted lets each read see any committed state, or any that o itself has made so far.
func (tw twin) readsCommitted(o history.Operation, states []store) bool {
	for _, step := range stepsOf(o) {
		states = append(slices.Clip(states), states[len(states)-1].with(step))
		if !isWrite(step) && o.Type() == history.OK &&
			!slices.ContainsFunc(states, func(s store) bool { return step.At(2).Equal(s.read(tw.data, keyOf(step))) }) {
			return false
		}
	}
	return true
}

func TestAgreesWithBruteForce(t *testing.T) {
	for data, analyze := range analyzers {
		types, passes := make(map[string]int), make(map[Level]int)
		const histories = 4000
		for seed := range uint64(histories) {
			h := faultyHistory(rand.New(rand.NewPCG(seed, 0)), data)
			ops, succeeded := trial.Operations(t, h)
			analysis, err := analyze(t.Context(), h)
			if err != nil {
				t.Fatal(err)
			}
			for _, level := range Levels() {
				result, want := analysis.Result(level), checker.Unknown
				if succeeded && level == ReadUncommitted {
					want = trial.Verdict(allowsUncommitted(data, ops))
				} else if succeeded {
					want = trial.Verdict(twin{data, level, ops}.allows(nil, []store{{}}))
				}
				found := trial.Types(t, result)
				if result.Verdict != want || slices.Contains(result.RuledOut, string(level)) != (want == checker.Invalid) || result.Amounts["unproven"] != 0 {
					t.Fatalf("%s, seed %d, %s: got %s (%s), want %s\n%s", data, seed, level, result.Verdict, found, want, trial.Show(h))
				}
				for _, a := range result.Anomalies {
					types[a.Type]++
					if part, err := analyze(t.Context(), excerpt(h, ops, a)); err != nil || part.Result(level).Verdict != checker.Invalid {
						t.Fatalf("%s, seed %d, %s: the evidence does not suffice (%v): %+v\n%s", data, seed, level, err, a, trial.Show(h))
					}
				}
				if want == checker.Valid {
					passes[level]++
				}
			}
		}
		t.Log(data, passes, types)
		if passes[StrictSerializable] < histories/10 || passes[ReadCommitted] > histories*19/20 || len(types) < 12 {
			t.Errorf("%s: the histories are too one-sided: %v, %v", data, passes, types)
		}
	}
}

// excerpt keeps the operations that an anomaly cites. The others lose their completions, so that
// they say nothing but that their values may have been written.
func excerpt(h history.History, ops []history.Operation, a checker.Anomaly) history.History {
	h = slices.Clone(h)
	for _, o := range ops {
		if o.Complete != nil && !slices.ContainsFunc(a.Ops, func(e checker.Evidence) bool { return e.Index == o.Index }) {
			h[o.EndIndex].Type = history.Info
		}
	}
	return h
}

// allowsUncommitted asks that no list repeat an element, and that the acknowledged transactions
// have one order of appends on all the keys whose reads agree with each other.
func allowsUncommitted(data datatype, ops []history.Operation) bool {
	ops = slices.DeleteFunc(slices.Clone(ops), func(o history.Operation) bool { return o.Type() != history.OK })
	reads, writer := make(map[int64][]history.Value), make(map[history.Key]int)
	lastAppend := make(map[[2]int64]history.Value)
	for i, o := range ops {
		for _, step := range stepsOf(o) {
			if isWrite(step) {
				writer[step.At(2).Key()], lastAppend[[2]int64{keyOf(step), int64(i)}] = i, step.At(2)
			} else if data == lists {
				reads[keyOf(step)] = append(reads[keyOf(step)], step.At(2))
			}
		}
	}
	before := make(map[[2]int]bool)
	for key, values := range reads {
		longest := slices.MaxFunc(values, func(a, b history.Value) int { return a.Len() - b.Len() })
		agree := true
		for _, value := range values {
			items := slices.Collect(value.Items())
			for i, item := range items {
				if slices.ContainsFunc(items[:i], item.Equal) {
					return false
				}
				agree = agree && item.Equal(longest.At(i))
			}
		}
		items := slices.Collect(longest.Items())
		for i, item := range items {
			first, acknowledged := writer[item.Key()]
			for second := 0; second < len(ops) && agree && acknowledged; second++ {
				last, appended := lastAppend[[2]int64{key, int64(second)}]
				later := slices.ContainsFunc(items[i:], func(v history.Value) bool { w, ok := writer[v.Key()]; return ok && w == second })
				if first != second && (later || appended && !slices.ContainsFunc(items, last.Equal)) {
					before[[2]int{first, second}] = true
				}
			}
		}
	}
	for range ops { // peel off the transactions that nothing precedes
		for first := range ops {
			if !slices.ContainsFunc(slices.Collect(maps.Keys(before)), func(pair [2]int) bool { return pair[1] == first }) {
				maps.DeleteFunc(before, func(pair [2]int, _ bool) bool { return pair[0] == first })
			}
		}
	}
	return len(before) == 0
}

func TestNoVerdictWhenInterrupted(t *testing.T) {
	for seed := range uint64(40) {
		trial.With(ListAppend, Options{}).Abstains(t, faultyHistory(rand.New(rand.NewPCG(seed, 0)), lists))
		trial.With(RWRegister, Options{}).Abstains(t, faultyHistory(rand.New(rand.NewPCG(seed, 0)), registers))
	}
}
