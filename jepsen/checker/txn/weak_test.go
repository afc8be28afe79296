package txn

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// unisolated returns a generator for a store with no isolation, which breaks even the weakest levels.
// A transaction runs some steps as it begins and the rest as it ends. A few reads return a value that
// nobody wrote.
func unisolated(data datatype) func(*rand.Rand) history.History {
	return func(rng *rand.Rand) history.History {
		state, next := store{}, int64(0)
		run := func(steps []history.Value) {
			for i, step := range steps {
				if state = state.with(step); isWrite(step) {
					continue
				}
				source := state
				if rng.IntN(60) == 0 {
					source = store{keyOf(step): {history.Int(-1)}}
				}
				steps[i] = history.List(step.At(0), step.At(1), source.read(data, keyOf(step)))
			}
		}
		return trial.Random(rng, 1+rng.IntN(4), 3+rng.IntN(3), func(int) trial.Call {
			steps := make([]history.Value, 2+rng.IntN(4))
			for i := range steps {
				key := history.Int(rng.Int64N(2))
				if steps[i] = history.List(history.Keyword("r"), key, history.Value{}); rng.IntN(2) == 0 {
					next++
					steps[i] = history.List(history.Keyword(string(data)), key, history.Int(next))
				}
			}
			asked, early := history.List(slices.Clone(steps)...), rng.IntN(len(steps))
			run(steps[:early])
			return trial.Call{F: "txn", Value: asked, Finish: func(history.Type) history.Value {
				run(steps[early:])
				return history.List(steps...)
			}}
		})
	}
}

// weakTwin adds the rules that all levels share to a twin of one level.
func weakTwin(allows func([]history.Operation) bool) func([]history.Operation) checker.Verdict {
	invented := func(step history.Value) bool {
		return step.At(2).Equal(history.Int(-1)) || step.At(2).At(0).Equal(history.Int(-1))
	}
	return func(ops []history.Operation) checker.Verdict {
		readsInvented := func(o history.Operation) bool { return slices.ContainsFunc(stepsOf(o), invented) }
		switch {
		case slices.ContainsFunc(ops, readsInvented) || !allows(ops):
			return checker.Invalid
		case !couldObserve(ops):
			return checker.Unknown
		}
		return checker.Valid
	}
}

func TestReadUncommittedAgreesWithBruteForce(t *testing.T) {
	for l := range weaker[realtimeUncommitted].all() {
		opts := Options{Levels: []Level{levelTable[l].name}}
		for data, check := range map[datatype]trial.Checker{
			lists: trial.With(ListAppend, opts), registers: trial.With(RWRegister, opts),
		} {
			check.Agrees(t, unisolated(data), weakTwin(func(ops []history.Operation) bool {
				return twinAllows(data, l, ops)
			}))
		}
	}
}

// installs reports whether the last write of o to the key of a read is the value that it returned.
func installs(o history.Operation, read history.Value) bool {
	last := store{}.with(stepsOf(o)...).read(registers, keyOf(read))
	return !last.IsNil() && last.Equal(read.At(2))
}

// At read-uncommitted, Maelstrom asks for an order of the acknowledged transactions in which each
// follows those whose versions it read and then overwrote.
func TestMaelstromAgreesWithBruteForceAtReadUncommitted(t *testing.T) {
	overwrites := func(later, earlier history.Operation) bool {
		steps := stepsOf(later)
		for i, step := range steps {
			key := keyOf(step)
			if !isWrite(step) && !writesTo(steps[:i], key) && writesTo(steps[i:], key) && installs(earlier, step) {
				return true
			}
		}
		return false
	}
	var ordered func(rest []history.Operation) bool
	ordered = func(rest []history.Operation) bool {
		for i, first := range rest {
			others := slices.Concat(rest[:i], rest[i+1:])
			if !slices.ContainsFunc(others, func(o history.Operation) bool { return overwrites(first, o) }) {
				return ordered(others)
			}
		}
		return len(rest) == 0
	}
	check := trial.With(RWRegister, Options{Levels: []Level{ReadUncommitted}, Maelstrom: true})
	check.Agrees(t, unisolated(registers), weakTwin(func(ops []history.Operation) bool {
		unacknowledged := func(o history.Operation) bool { return o.Type() != history.OK }
		return ordered(slices.DeleteFunc(slices.Clone(ops), unacknowledged))
	}))
}

// At read-committed, Maelstrom lets a read that follows its own write return any committed version, or
// an earlier write of its own. The twin replaces each such result by the last own write.
func TestMaelstromAgreesWithBruteForceAtReadCommitted(t *testing.T) {
	excuse := func(o history.Operation, ops []history.Operation) history.Operation {
		steps := stepsOf(o)
		for i, step := range steps {
			own := store{}.with(steps[:i]...)[keyOf(step)]
			committed := step.At(2).IsNil() || slices.ContainsFunc(ops, func(other history.Operation) bool {
				return other.Index != o.Index && other.Type() != history.Fail && installs(other, step)
			})
			if !isWrite(step) && len(own) > 0 && (committed || slices.ContainsFunc(own, step.At(2).Equal)) {
				steps[i] = history.List(step.At(0), step.At(1), own[len(own)-1])
			}
		}
		o.Complete = &history.Op{Type: history.OK, Value: history.List(steps...)}
		return o
	}
	generate := func(rng *rand.Rand) history.History { return faultyHistory(rng, registers) }
	check := trial.With(RWRegister, Options{Levels: []Level{ReadCommitted}, Maelstrom: true})
	check.Agrees(t, generate, weakTwin(func(ops []history.Operation) bool {
		excused := slices.Clone(ops)
		for i, o := range ops {
			if o.Type() == history.OK {
				excused[i] = excuse(o, ops)
			}
		}
		return twinAllows(registers, readCommitted, excused)
	}))
}
