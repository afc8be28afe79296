// Package queue checks a queue that starts empty, without regard to the order of its elements.
//
// Clients "enqueue" an element, "dequeue" one, or "drain" the queue, which returns a list of all
// that it held. A dequeue found the queue empty if it returns nil and nil was never enqueued, or if
// it fails with :empty or :exhausted as its error or value, as the clients in Jepsen's tests do.
package queue

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check is Jepsen's queue checker: delivery at most once. Each element that comes out needs an
// enqueue of its own, which began before that and did not fail. If nothing came out, the verdict is
// Unknown.
//
// The amounts count elements: "acknowledged", "dequeued", "unexpected" and "duplicated".
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		q, err := replay(ops)
		if err != nil {
			return checker.Result{}, err
		}
		return judge.Earned(q.examples.Result(q.amounts), q.amounts["dequeued"] > 0, "no element was dequeued"), nil
	})
}

// CheckTotal is Jepsen's total-queue checker: delivery at least once. Each acknowledged element must
// come out, and each element that comes out must have been enqueued. Duplicates are only counted.
//
// A missing element is lost if a dequeue or drain that began after its acknowledgement succeeded
// or found the queue empty. If none did, or if a drain ended in info, the queue may still hold it,
// and the verdict is Unknown.
//
// The amounts are those of Check, and "lost".
func CheckTotal(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		q, err := replay(ops)
		if err != nil {
			return checker.Result{}, err
		}
		q.examples = slices.DeleteFunc(q.examples, func(a checker.Anomaly) bool { return a.Type == "duplicated" })
		unaccounted := q.findLost()
		result := q.examples.Result(q.amounts)
		if result.Verdict == checker.Valid && unaccounted != nil {
			result.Verdict = checker.Unknown
			result.Reason = fmt.Sprintf("the element enqueued at %s never came out, but no drain is known "+
				"to have finished after it",
				judge.At(*unaccounted))
		}
		return judge.Earned(result, q.amounts["dequeued"] > 0, "no element was acknowledged or dequeued"), nil
	})
}

// element is what happened to all the copies of one value.
type element struct {
	// tried is its first enqueue, and possible those that did not fail, in order of invocation.
	tried    *history.Operation
	possible []*history.Operation
	// dequeued counts the copies that came out, and firstOut took the first of them.
	dequeued int
	firstOut *history.Operation
}

type queue struct {
	elements []*element
	byValue  map[history.Key]*element
	// lastRemoval is the last dequeue or drain to begin, of those that succeeded or found
	// the queue empty.
	lastRemoval *history.Operation
	// indeterminate counts, by f, the dequeues and drains that ended in info or never ended.
	indeterminate map[string]int
	examples      judge.Examples
	amounts       map[string]float64
}

// replay matches what came out with what went in. It takes the removals in order of completion, so
// the nth copy of a value to come out has an enqueue exactly if the nth one had begun by then.
func replay(ops []history.Operation) (*queue, error) {
	q := &queue{
		byValue:       make(map[history.Key]*element),
		indeterminate: make(map[string]int),
		amounts:       map[string]float64{"acknowledged": 0, "dequeued": 0, "unexpected": 0, "duplicated": 0},
	}
	var removals []*history.Operation
	for i := range ops {
		switch o := &ops[i]; {
		case o.F() == "enqueue":
			if err := judge.RefuseLateValue(*o, o.Invoke.Value, o.Value()); err != nil {
				return nil, err
			}
			q.enqueue(o)
		case o.F() != "dequeue" && o.F() != "drain":
			return nil, history.Errorf(o.Invoke, "%q is not an enqueue, a dequeue or a drain", o.F())
		case o.Type() == history.Info:
			q.indeterminate[o.F()]++
		case o.Type() == history.Fail && foundEmpty(o.Complete):
			q.lastRemoval = o
		case o.Type() == history.Fail:
		case o.F() == "drain" && !judge.IsCollection(o.Value()):
			return nil, history.Errorf(o.Complete, "the drain returns %s, which is not a list", judge.Brief(o.Value()))
		default:
			removals, q.lastRemoval = append(removals, o), o
		}
	}
	slices.SortFunc(removals, func(a, b *history.Operation) int { return cmp.Compare(a.EndIndex, b.EndIndex) })
	for _, o := range removals {
		switch v := o.Value(); {
		case o.F() == "drain":
			for item := range v.Items() {
				q.remove(o, item)
			}
		case !v.IsNil() || q.byValue[v.Key()] != nil:
			q.remove(o, v)
		}
	}
	return q, nil
}

func foundEmpty(failure *history.Op) bool {
	value, _ := failure.Value.Text()
	return slices.ContainsFunc([]string{value, strings.TrimPrefix(failure.Error, ":")}, func(word string) bool {
		return word == "empty" || word == "exhausted"
	})
}

func (q *queue) enqueue(o *history.Operation) {
	key := o.Invoke.Value.Key()
	e := q.byValue[key]
	if e == nil {
		e = &element{tried: o}
		q.byValue[key], q.elements = e, append(q.elements, e)
	}
	if o.Type() != history.Fail {
		e.possible = append(e.possible, o)
	}
	if o.Type() == history.OK {
		q.amounts["acknowledged"]++
	}
}

func (q *queue) remove(o *history.Operation, item history.Value) {
	q.amounts["dequeued"]++
	report := func(name, fault string, others ...history.Operation) {
		if q.amounts[name]++; q.examples.Lacks(name) {
			explanation := fmt.Sprintf("The %s at %s returned %s, %s.", o.F(), judge.At(*o), judge.Brief(item), fault)
			q.examples.Add(name, "", explanation, append(others, *o)...)
		}
	}
	switch e := q.byValue[item.Key()]; {
	case e == nil:
		report("unexpected", "which nobody enqueued")
	case len(e.possible) == 0:
		report("unexpected", "whose enqueue failed", *e.tried)
	case o.Precedes(*e.possible[0]):
		report("unexpected", "whose enqueue began only later", *e.possible[0])
	default:
		if e.dequeued >= len(e.possible) || o.Precedes(*e.possible[e.dequeued]) {
			report("duplicated", "which has then come out more often than it went in", *e.possible[0], *e.firstOut)
		}
		e.dequeued, e.firstOut = e.dequeued+1, cmp.Or(e.firstOut, o)
	}
}

// findLost reports the acknowledged elements that never came out. It returns the enqueue of the
// first missing element that the queue may still hold.
func (q *queue) findLost() (unaccounted *history.Operation) {
	q.amounts["lost"] = 0
	drained := q.lastRemoval != nil && q.indeterminate["drain"] == 0
	for _, e := range q.elements {
		// The copies that came out are credited to the earliest acknowledgements.
		acknowledged := slices.DeleteFunc(e.possible, func(o *history.Operation) bool { return o.Type() != history.OK })
		slices.SortFunc(acknowledged, func(a, b *history.Operation) int { return cmp.Compare(a.EndIndex, b.EndIndex) })
		for _, o := range acknowledged[min(e.dequeued, len(acknowledged)):] {
			if drained && o.Precedes(*q.lastRemoval) {
				q.reportLost(*o)
			} else {
				unaccounted = cmp.Or(unaccounted, o)
			}
		}
	}
	return unaccounted
}

func (q *queue) reportLost(o history.Operation) {
	if q.amounts["lost"]++; !q.examples.Lacks("lost") {
		return
	}
	explanation := fmt.Sprintf("The enqueue of %s at %s was acknowledged, but no dequeue or drain returned it, "+
		"up to the last one at %s.", judge.Brief(o.Invoke.Value), judge.At(o), judge.At(*q.lastRemoval))
	if n := q.indeterminate["dequeue"]; n > 0 {
		explanation += fmt.Sprintf(" One of the %d dequeues that ended in info may have dropped it.", n)
	}
	q.examples.Add("lost", "", explanation, o, *q.lastRemoval)
}
