package txn

import (
	"maps"
	"math/rand/v2"
	"slices"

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

// partialHistory runs random transactions on a store where each sees only some of those before it.
// Its faults are mild, so it tells apart the levels between read-committed and serializable.
func partialHistory(rng *rand.Rand, data datatype) history.History {
	var commits [][]history.Value
	keys, next := 2+rng.Int64N(2), int64(0)
	return trial.Random(rng, 2+rng.IntN(3), 4+rng.IntN(3), func(int) trial.Call {
		steps := make([]history.Value, 1+rng.IntN(3))
		// Early transactions mostly write, and late ones mostly read.
		readOnly := rng.IntN(5) < len(commits)
		for i := range steps {
			key := history.Int(rng.Int64N(keys))
			if steps[i] = history.List(history.Keyword("r"), key, history.Value{}); !readOnly && rng.IntN(3) > 0 {
				next++
				steps[i] = history.List(history.Keyword(string(data)), key, history.Int(next))
			}
		}
		return trial.Call{F: "txn", Value: history.List(steps...), Finish: func(outcome history.Type) history.Value {
			// For each key, the view is the state after the last visible transaction that wrote it.
			state, view := store{}, store{}
			for _, earlier := range commits {
				state = state.with(earlier...)
				if rng.IntN(3) == 0 {
					continue
				}
				for _, step := range earlier {
					if isWrite(step) {
						view[keyOf(step)] = state[keyOf(step)]
					}
				}
			}
			for i, step := range steps {
				if key := keyOf(step); isWrite(step) {
					state = state.with(step)
					view[key] = state[key]
				} else {
					steps[i] = history.List(step.At(0), step.At(1), view.read(data, key))
				}
			}
			if outcome != history.Fail {
				commits = append(commits, steps)
			}
			return history.List(steps...)
		}}
	})
}
