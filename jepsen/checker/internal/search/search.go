// Package search decides whether concurrent calls can be put in one order that a state machine
// allows, and shrinks the calls that cannot to a few.
//
// It is Lowe's just-in-time linearization: a call takes effect only when some call has to return.
// A configuration therefore needs two bits for each call in progress, not one for each call of the
// history, and memory grows linearly. Four reductions, none of which loses an order, keep the
// number of configurations low:
//
//  1. A read takes effect as soon as the state allows it.
//  2. An overwrite takes effect early only if something observes it. Any overwrite hides the others
//     in progress, which might have come just before it, and which then need not take effect.
//  3. Of interchangeable calls, the one that returns first takes effect first.
//  4. A configuration is dropped if another, with the same state at the same event, has no more
//     calls left that must take effect, and no fewer that may.
//
// A call that never returns is called spare: the search may let it take effect once, at any time
// after its start, and never has to. Spare calls hold no bits, and are counted by class (usage.go).
package search

import (
	"context"
	"math"
)

// Never is the End of a call that may take effect at any time after its start, or not at all.
const Never = math.MaxInt32

// Effect says what a call does to the state.
type Effect uint8

// The effects. Update is right for any call; the others let the search skip work.
const (
	// Update may depend on the state and change it.
	Update Effect = iota
	// Read never changes the state, except to narrow Machine.Anything.
	Read
	// Overwrite is always allowed, and leaves a state that does not depend on the one before.
	Overwrite
)

// Call is one operation. No two starts or ends are equal, except ends that are Never.
type Call struct {
	Start, End int32
	// Class is a small number shared by calls that do the same and return the same.
	Class int32
	// ID is the caller's name for the call.
	ID     int32
	Effect Effect
	// optional says that the call takes effect between its start and end, or not at all.
	optional bool
}

// Machine is a sequential specification with states of type S.
type Machine[S any] struct {
	Initial S
	// Anything, if set, stands for an unknown state: it allows every sequence of calls that some state
	// allows. A stretch of the history that has no order from it has none in the whole history either,
	// so a failure can be found and shown without what came before.
	Anything *S
	Step     func(state S, class int32) (S, bool)
	Equal    func(a, b S) bool
	Hash     func(S) uint64
}

// Outcome is how a search ended.
type Outcome uint8

// The outcomes.
const (
	Undecided Outcome = iota
	Possible
	Impossible
)

// Result is the outcome of Decide and, if that is Impossible, the reason.
type Result struct {
	Outcome Outcome
	// Stuck is the first call whose return no order explains.
	Stuck Call
	// Explain works out why, which can take longer than the search did.
	Explain func() Core
}

// Core is a few calls that have no order whether or not the others took effect.
type Core struct {
	Calls []Call
	Stuck Call
	// Partial says that no small such set was found, and Calls are just the last to return.
	Partial bool
}

const (
	firstEffort = 1 << 9
	maxCore     = 24
)

// Decide looks for an order of the calls, which are sorted by start. It gives up when ctx ends, or
// when it has looked at about patience configurations in a row without getting further.
func Decide[S any](ctx context.Context, m *Machine[S], calls []Call, patience int) Result {
	whole := problem[S]{machine: m, initial: m.Initial, calls: calls, until: Never}
	e := newExplorer(whole, false)
	for effort := firstEffort; effort <= patience && ctx.Err() == nil; effort *= 2 {
		switch e.explore(ctx, effort, math.MaxInt) {
		case Possible:
			return Result{Outcome: Possible}
		case Impossible:
			stuck := e.stuck()
			return Result{Impossible, calls[stuck], func() Core {
				window, _ := whole.refute(ctx, stuck, max(effort, trialEffort))
				return window.explain(ctx, calls[stuck])
			}}
		case Undecided:
			// Most failures are local, and then there is no need to try every order of what came before.
			if window, refuted := whole.refute(ctx, e.stuck(), effort); refuted {
				stuck := calls[e.stuck()]
				return Result{Impossible, stuck, func() Core { return window.explain(ctx, stuck) }}
			}
		}
	}
	return Result{Outcome: Undecided}
}

func (p problem[S]) explain(ctx context.Context, stuck Call) Core {
	const nearest = 8
	if calls := p.shrink(ctx); len(calls) <= maxCore {
		return Core{Calls: calls, Stuck: stuck}
	}
	return Core{Calls: append(p.lastToReturn(nearest), stuck), Stuck: stuck, Partial: true}
}
