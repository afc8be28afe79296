package linearizable

import (
	"math/bits"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
)

// decider searches the group's transactions, which use this many distinct values.
func (g *group) decider(p part, values int) decider {
	effects := make([]search.Effect, len(g.classes))
	for class, steps := range g.classes {
		effects[class] = effectOf(steps, int(g.registers))
	}
	for i := range g.calls {
		g.calls[i].Effect = effects[g.calls[i].Class]
	}
	if width := bits.Len(uint(values - 1)); width*int(g.registers) <= 64 {
		return searching(p, packedMachine(g.classes, width), g.calls, p.unordered)
	}
	return searching(p, wideMachine(g.classes, int(g.registers)), g.calls, p.unordered)
}

func effectOf(steps []registerStep, registers int) search.Effect {
	written := make([]int32, 0, 8)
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

// packed holds the values of some registers, side by side in one word. mask has ones in the bits of
// those registers, and values is zero outside it. As a state, the other registers may hold anything.
type packed struct{ mask, values uint64 }

func (p packed) agrees(other packed) bool { return (p.values^other.values)&p.mask&other.mask == 0 }

func (p packed) updated(by packed) packed {
	return packed{p.mask | by.mask, p.values&^by.mask | by.values}
}

// packedMachine gives each register width bits, so that a step takes a few instructions and
// allocates nothing.
func packedMachine(classes [][]registerStep, width int) *search.Machine[packed] {
	// A transaction requires the values that it reads from others, and leaves the last value that it
	// read or wrote in each register. It is impossible if a read contradicts its own earlier steps.
	type transition struct {
		requires, leaves packed
		impossible       bool
	}
	transitions := make([]transition, len(classes))
	for class, steps := range classes {
		t := &transitions[class]
		for _, s := range steps {
			shift := int(s.register) * width
			cell := packed{(1<<width - 1) << shift, uint64(s.value) << shift}
			if !s.writes && t.leaves.mask&cell.mask == 0 {
				t.requires = t.requires.updated(cell)
			}
			t.impossible = t.impossible || !s.writes && !t.leaves.agrees(cell)
			t.leaves = t.leaves.updated(cell)
		}
	}
	return &search.Machine[packed]{
		Initial:  packed{mask: ^uint64(0), values: initialValue},
		Anything: &packed{},
		Step: func(state packed, class int32) (packed, bool) {
			t := &transitions[class]
			return state.updated(t.leaves), state.agrees(t.requires) && !t.impossible
		},
		Equal: func(a, b packed) bool { return a == b },
		Hash:  func(state packed) uint64 { return state.values },
	}
}

// wideMachine serves for registers that do not fit in one word. A state holds a value for each
// register, or noValue for one that may hold anything.
func wideMachine(classes [][]registerStep, registers int) *search.Machine[[]int32] {
	return &search.Machine[[]int32]{
		Initial:  make([]int32, registers),
		Anything: new(slices.Repeat([]int32{noValue}, registers)),
		Step: func(state []int32, class int32) ([]int32, bool) {
			shared := true
			for _, s := range classes[class] {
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
				hash = (hash + uint64(value)) * oddMultiplier
			}
			return hash
		},
	}
}
