package search

import (
	"cmp"
	"context"
	"slices"
)

// Shrinking only shortens the explanation and cannot change the verdict, so its work has bounds.
const (
	trialEffort  = 1 << 13
	shrinkEffort = 1 << 17
	maxShrinkLen = 1 << 10
)

// problem asks for an order of calls that explains every return up to a position.
type problem[S any] struct {
	machine *Machine[S]
	initial S
	calls   []Call
	until   int32
}

// required reports whether the call has to take effect.
func (p problem[S]) required(c Call) bool {
	return !c.optional && c.End != Never && c.End <= p.until
}

// impossible reports whether p certainly has no order, and takes its work out of effort.
func (p problem[S]) impossible(ctx context.Context, effort *int) bool {
	// Letting each indeterminate call happen any number of times spares the search from counting
	// them. That only adds orders, so Impossible is final, and Possible is checked again with counting.
	for _, reuse := range []bool{true, false} {
		e := newExplorer(p, reuse)
		outcome := e.explore(ctx, *effort, *effort)
		*effort -= e.expanded + len(p.calls)/8 + 1
		if outcome != Possible || len(e.spares) == 0 {
			return outcome == Impossible
		}
	}
	return false
}

// refute looks for a short stretch that ends with the return of calls[stuck], and that has no order
// whatever state it starts in. Any order of the whole would give one of the stretch, so the whole
// then has none. Failing that, it returns everything up to that return.
func (p problem[S]) refute(ctx context.Context, stuck, effort int) (window problem[S], refuted bool) {
	p.until = p.calls[stuck].End
	for back := 2; back < stuck && effort > 0 && p.machine.Anything != nil; back *= 2 {
		window := p.from(p.calls[stuck-back].Start)
		window.initial = *p.machine.Anything
		if window.impossible(ctx, &effort) {
			return window, true
		}
	}
	window = p.from(0)
	return window, effort > 0 && p.machine.Anything != nil && window.impossible(ctx, &effort)
}

// from leaves out what ended before a position, and makes optional what was then in progress.
func (p problem[S]) from(position int32) problem[S] {
	all := p.calls
	p.calls = nil
	for _, c := range all {
		if c.Start > p.until {
			break
		}
		if c.End >= position {
			c.optional = c.Start < position
			p.calls = append(p.calls, c)
		}
	}
	return p
}

// shrink makes as many calls optional as it can while p stays impossible, and returns the rest.
// The calls are made optional and not removed, because a read looks wrong once its write is gone.
func (p problem[S]) shrink(ctx context.Context) []Call {
	p.calls = slices.Clone(p.calls)
	var kept []int
	for i, c := range p.calls {
		if p.required(c) {
			kept = append(kept, i)
		}
	}
	setOptional := func(indexes []int, optional bool) {
		for _, i := range indexes {
			p.calls[i].optional = optional
		}
	}
	budget := shrinkEffort
	for size := len(kept); size > 1 && len(kept) <= maxShrinkLen; {
		size = (size + 1) / 2
		for at := 0; at < len(kept) && budget > 0 && ctx.Err() == nil; {
			end := min(at+size, len(kept))
			setOptional(kept[at:end], true)
			effort := trialEffort
			if p.impossible(ctx, &effort) {
				kept = slices.Delete(kept, at, end)
			} else {
				setOptional(kept[at:end], false)
				at = end
			}
			budget -= trialEffort - effort
		}
	}
	core := make([]Call, len(kept))
	for i, index := range kept {
		core[i] = p.calls[index]
	}
	return core
}

// lastToReturn returns the last n calls that returned before p.until.
func (p problem[S]) lastToReturn(n int) []Call {
	calls := slices.DeleteFunc(slices.Clone(p.calls), func(c Call) bool { return c.End >= p.until })
	slices.SortFunc(calls, func(a, b Call) int { return cmp.Compare(a.End, b.End) })
	return calls[max(len(calls)-n, 0):]
}
