package linearizable

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Mutex checks a history of "acquire" and "release" of a lock that starts free. As in Knossos, any
// process may release the lock.
func Mutex(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	parts, err := byPairs(h, opts)
	if err == nil && !opts.Independent {
		err = refuseSeveralLocks(parts[0].ops)
	}
	if err != nil {
		return checker.Result{}, err
	}
	return checkParts(ctx, h, parts, compileMutex, "acquire", "release")
}

// refuseSeveralLocks stops a history of many locks, with values [key nil], from being taken for one.
func refuseSeveralLocks(ops []history.Operation) error {
	var telling *history.Op
	for _, o := range ops {
		v := o.Invoke.Value
		if !keyed.IsPair(v) || !v.At(1).IsNil() {
			return nil
		}
		if telling == nil && !v.Equal(ops[0].Invoke.Value) {
			telling = o.Invoke
		}
	}
	return keyed.Refuse(telling)
}

// compileMutex treats the lock as a register on which both operations are compare-and-sets.
func compileMutex(p part) (decider, error) {
	const free, held = initialValue, initialValue + 1
	var accesses []access
	for i, o := range p.ops {
		a := access{op: int32(i)}
		a.start, a.end = interval(o)
		switch o.F() {
		case "acquire":
			a.expects, a.written = free, held
		case "release":
			a.expects, a.written = held, free
		default:
			return nil, unknownOperation(o, "mutex", "acquire and release")
		}
		if o.Type() != history.Fail {
			accesses = append(accesses, a)
		}
	}
	machine, calls := registerSearch(accesses)
	return searching(p, machine, calls, p.explainMutex), nil
}

func (p part) explainMutex(r search.Result) violation {
	name, missing := "double-release", "acquire"
	if p.ops[r.Stuck.ID].F() == "acquire" {
		name, missing = "double-acquire", "release"
		if holders := p.holders(entryAt(r.Stuck.End)); len(holders) == 2 {
			return violation{name: name, ops: holders, explanation: fmt.Sprintf(
				"%s and %s both succeeded, and both held the lock at once: each release that had begun by then, "+
					"and did not fail, was needed to end some other acquire.", p.name(holders[0]), p.name(holders[1]))}
		}
	}
	core := r.Explain()
	v := unordered(core, p.name)
	if len(core.Calls) == 2 && core.Calls[0].Class == core.Calls[1].Class {
		v.name = name
		v.explanation = fmt.Sprintf("%s and %s both succeeded, and no %s can have come between them.",
			p.name(core.Calls[0].ID), p.name(core.Calls[1].ID), missing)
	}
	return v
}

// holders returns the acquires that had completed by an entry and that no release can have ended,
// if each release ends its own process's acquire where it can, and otherwise the oldest.
func (p part) holders(entry int) (acquires []int32) {
	unmatched := 0
	for i, o := range p.ops {
		switch {
		case o.Index > entry || o.Type() == history.Fail:
		case o.F() == "release":
			own := slices.IndexFunc(acquires, func(a int32) bool { return p.ops[a].Session == o.Session })
			if own < 0 {
				unmatched++
			} else {
				acquires = slices.Delete(acquires, own, own+1)
			}
		case o.Type() == history.OK && o.EndIndex <= entry:
			acquires = append(acquires, int32(i))
		}
	}
	return acquires[min(unmatched, len(acquires)):]
}
