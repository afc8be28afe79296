package linearizable

import (
	"context"
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Mutex checks a history of "acquire" and "release" of a lock that starts free. As in Knossos, any
// process may release the lock.
func Mutex(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	parts, err := byPairs(h, opts)
	if err != nil {
		return checker.Result{}, err
	}
	return checkParts(ctx, h, parts, compileMutex)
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
	return searching(p, machine, calls, func(r search.Result) violation {
		v := p.unordered(r)
		if len(r.Core) != 2 || r.Core[0].Class != r.Core[1].Class {
			return v
		}
		missing := "acquire"
		v.name = "double-release"
		if p.ops[r.Stuck.ID].F() == "acquire" {
			v.name, missing = "double-acquire", "release"
		}
		v.explanation = fmt.Sprintf("%s and %s both succeeded, and no %s can have come between them.",
			p.name(r.Core[0].ID), p.name(r.Core[1].ID), missing)
		return v
	}), nil
}
