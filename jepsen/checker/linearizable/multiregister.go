package linearizable

import (
	"context"
	"encoding/binary"
	"hash/maphash"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// MultiRegister checks a history of transactions on several registers. Each value is a list of
// steps [read key value] and [write key value], which may be shortened to r and w.
func MultiRegister(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	parts, err := byPairs(h, opts)
	if err != nil {
		return checker.Result{}, err
	}
	groups, err := compileAll(parts, splitByRegisters)
	if err != nil {
		return checker.Result{}, err
	}
	return checkParts(ctx, h, slices.Concat(groups...), func(p part) (decider, error) {
		return compileTransactions(p, opts.Initial), nil
	})
}

func stepKind(step history.Value) (writes, ok bool) {
	name, _ := step.At(0).Text()
	writes = name == "write" || name == "w"
	return writes, step.Len() == 3 && (writes || name == "read" || name == "r")
}

func checkSteps(p part, o history.Operation) error {
	invoked, final := p.argument(o), p.outcome(o)
	if invoked.Kind() != history.KindList {
		return history.Errorf(o.Invoke, "the multi-register model needs a list of steps such as [:read :x nil], not %s", judge.Brief(invoked))
	}
	if final.Len() != invoked.Len() {
		return history.Errorf(o.Complete, "invoked %s but completed %s", judge.Brief(invoked), judge.Brief(final))
	}
	for i := range invoked.Len() {
		asked, done := invoked.At(i), final.At(i)
		writes, ok := stepKind(asked)
		if !ok {
			return history.Errorf(o.Invoke, "a step must be [:read key value] or [:write key value], not %s", judge.Brief(asked))
		}
		if wrote, ok := stepKind(done); !ok || wrote != writes || !done.At(1).Equal(asked.At(1)) {
			return history.Errorf(o.Complete, "invoked %s but completed %s", judge.Brief(asked), judge.Brief(done))
		}
	}
	return nil
}

// splitByRegisters separates groups of registers that no transaction joins: linearizability is local.
func splitByRegisters(p part) ([]part, error) {
	registers := make(numbering[history.Key])
	var parents []int32
	root := func(step history.Value) int32 {
		r, isNew := registers.of(step.At(1).Key())
		if isNew {
			parents = append(parents, r)
		}
		for ; parents[r] != r; r = parents[r] {
			parents[r] = parents[parents[r]]
		}
		return r
	}
	for _, o := range p.ops {
		if err := checkSteps(p, o); err != nil {
			return nil, err
		}
		for step := range p.argument(o).Items() {
			first, other := root(p.argument(o).At(0)), root(step)
			parents[other] = first
		}
	}
	var groups []part
	roots := make(numbering[int32])
	for _, o := range p.ops {
		if p.argument(o).Len() == 0 || o.Type() == history.Fail {
			continue
		}
		group, isNew := roots.of(root(p.argument(o).At(0)))
		if isNew {
			groups = append(groups, part{key: p.key, paired: p.paired})
		}
		groups[group].ops = append(groups[group].ops, o)
	}
	return groups, nil
}

// registerStep is a read or a write, with its register and value numbered.
type registerStep struct {
	writes          bool
	register, value int32
}

func compileTransactions(p part, initial history.Value) decider {
	registers, values := make(numbering[history.Key]), numbering[history.Key]{initial.Key(): initialValue}
	classes := make(numbering[string])
	var transactions [][]registerStep
	var calls []search.Call
	for i, o := range p.ops {
		var steps []registerStep
		var signature []byte
		for j := range p.argument(o).Len() {
			step := p.argument(o).At(j)
			writes, _ := stepKind(step)
			if !writes && o.Type() != history.OK {
				continue
			}
			if !writes {
				step = p.outcome(o).At(j)
			}
			register, _ := registers.of(step.At(1).Key())
			value, _ := values.of(step.At(2).Key())
			steps = append(steps, registerStep{writes, register, value})
			signature = steps[len(steps)-1].append(signature)
		}
		class, isNew := classes.of(string(signature))
		if isNew {
			transactions = append(transactions, steps)
		}
		start, end := interval(o)
		calls = append(calls, search.Call{Start: start, End: end, Class: class, ID: int32(i)})
	}
	for i := range calls {
		calls[i].Effect = effectOf(transactions[calls[i].Class], len(registers))
	}
	return searching(p, transactionMachine(transactions, len(registers)), calls, p.unordered)
}

func (s registerStep) append(b []byte) []byte {
	tagged := uint64(s.register) << 1
	if s.writes {
		tagged++
	}
	return binary.AppendUvarint(binary.AppendUvarint(b, tagged), uint64(s.value))
}

func effectOf(steps []registerStep, registers int) search.Effect {
	var written []int32
	for _, s := range steps {
		if s.writes {
			written = append(written, s.register)
		}
	}
	slices.Sort(written)
	switch {
	case len(written) == 0:
		return search.Read
	case len(written) == len(steps) && len(slices.Compact(written)) == registers:
		return search.Overwrite
	default:
		return search.Update
	}
}

func transactionMachine(transactions [][]registerStep, registers int) *search.Machine[[]int32] {
	seed := maphash.MakeSeed()
	return &search.Machine[[]int32]{
		Initial:  make([]int32, registers),
		Anything: new(slices.Repeat([]int32{noValue}, registers)),
		Step: func(state []int32, class int32) ([]int32, bool) {
			shared := true
			for _, s := range transactions[class] {
				held := state[s.register]
				if held == s.value {
					continue
				}
				if !s.writes && held != noValue {
					return nil, false
				}
				if shared {
					state, shared = slices.Clone(state), false
				}
				state[s.register] = s.value
			}
			return state, true
		},
		Equal: slices.Equal[[]int32],
		Hash: func(state []int32) (hash uint64) {
			for _, value := range state {
				hash = hash*31 + maphash.Comparable(seed, value)
			}
			return hash
		},
	}
}
