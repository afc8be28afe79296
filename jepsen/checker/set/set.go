// Package set checks a set that starts empty, which clients "add" elements to and "read" whole.
package set

import (
	"context"
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check judges only the last read to begin, of those that succeeded. It must hold every element
// that was acknowledged before it began, and none that no add can have put there.
//
// The amounts count elements: "acknowledged", "lost", "unexpected", and "recovered" (present,
// though not acknowledged).
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		s, err := parse(ctx, ops)
		if err != nil {
			return checker.Result{}, err
		}
		if len(s.reads) == 0 {
			return judge.Unknown("the set was never read"), nil
		}
		final := s.reads[len(s.reads)-1]
		for item := range final.Value().Items() {
			if e := s.expected(final, item); e != nil {
				e.lastSeen = final
			}
		}
		for _, e := range s.elements {
			switch present := e.lastSeen != nil; {
			case present && e.acknowledged == nil:
				s.amounts["recovered"]++
			case !present && e.acknowledged != nil && e.acknowledged.Precedes(*final):
				s.amounts["lost"]++
				s.examples.Add("lost", "", fmt.Sprintf("The add of %s at %s was acknowledged, but the last read, at %s, began later and lacks it.",
					judge.Brief(e.value), judge.At(*e.acknowledged), judge.At(*final)), *e.acknowledged, *final)
			}
		}
		return s.result("recovered"), nil
	})
}

// element is what is known of one element that a client tried to add.
type element struct {
	value history.Value
	// tried is its first add, possible the first that did not fail, and acknowledged the first to
	// be acknowledged. adds counts those that did not fail.
	tried, possible, acknowledged *history.Operation
	adds                          int

	// lastSeen and lastMissed are the last reads to begin that have and that lack it. known is the
	// first operation to end that added or saw it.
	lastSeen, lastMissed, known *history.Operation
	// copies counts its occurrences in latestRead.
	latestRead *history.Operation
	copies     int
}

type state struct {
	elements   []*element
	byValue    map[history.Key]*element
	reads      []*history.Operation // those that succeeded
	unexpected map[history.Key]bool
	examples   judge.Examples
	amounts    map[string]float64
}

func parse(ctx context.Context, ops []history.Operation) (*state, error) {
	s := &state{byValue: map[history.Key]*element{}, unexpected: map[history.Key]bool{}, amounts: map[string]float64{}}
	for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
		switch o := &ops[i]; {
		case o.F() == "add":
			s.add(o)
		case o.F() != "read":
			return nil, history.Errorf(o.Invoke, "%q is neither an add nor a read", o.F())
		case o.Type() == history.OK:
			if kind := o.Value().Kind(); kind != history.KindList && kind != history.KindSet && kind != history.KindNil {
				return nil, history.Errorf(o.Complete, "the read returns %s, which is not a set or a list", judge.Brief(o.Value()))
			}
			s.reads = append(s.reads, o)
		}
	}
	return s, keyed.RefuseSets(ops)
}

func (s *state) add(o *history.Operation) {
	value := o.Invoke.Value
	e := s.byValue[value.Key()]
	if e == nil {
		e = &element{value: value, tried: o}
		s.byValue[value.Key()], s.elements = e, append(s.elements, e)
	}
	if o.Type() == history.Fail {
		return
	}
	if e.adds++; e.possible == nil {
		e.possible = o
	}
	if o.Type() == history.OK {
		if e.acknowledged == nil {
			s.amounts["acknowledged"]++
		}
		e.acknowledged = firstToEnd(e.acknowledged, o)
	}
}

func firstToEnd(a, b *history.Operation) *history.Operation {
	if a == nil || b != nil && b.EndIndex < a.EndIndex {
		return b
	}
	return a
}

// expected returns the element that a read saw, or reports that it cannot be there and returns nil.
func (s *state) expected(read *history.Operation, item history.Value) *element {
	e := s.byValue[item.Key()]
	if e != nil && e.possible != nil && e.possible.Index < read.EndIndex {
		return e
	}
	s.unexpected[item.Key()] = true
	if !s.examples.Lacks("unexpected") {
		return nil
	}
	saw := fmt.Sprintf("The read at %s has %s", judge.At(*read), judge.Brief(item))
	switch {
	case e == nil:
		s.examples.Add("unexpected", "", saw+", which nobody added.", *read)
	case e.possible == nil:
		s.examples.Add("unexpected", "", fmt.Sprintf("%s, but its add at %s failed.", saw, judge.At(*e.tried)), *e.tried, *read)
	default:
		s.examples.Add("unexpected", "", fmt.Sprintf("%s, but ended before its add at %s began.", saw, judge.At(*e.possible)), *read, *e.possible)
	}
	return nil
}

// result makes sure of the named amounts, and of those that both checkers give.
func (s *state) result(amounts ...string) checker.Result {
	s.amounts["unexpected"] = float64(len(s.unexpected))
	for _, name := range append(amounts, "acknowledged", "lost") {
		if _, counted := s.amounts[name]; !counted {
			s.amounts[name] = 0
		}
	}
	return s.examples.Result(s.amounts)
}
