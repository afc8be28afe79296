// Package set checks a set that starts empty, which clients "add" elements to and "read" whole.
// Maelstrom's "broadcast" is another name for "add".
package set

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// element is what is known of one element that a client tried to add.
type element struct {
	value history.Value
	// tried is the element's first add, possible is the first that did not fail, and acknowledged is the
	// first to be acknowledged. The last two may be nil.
	tried, possible, acknowledged *history.Operation
	// adds counts its adds that did not fail, and lastAddEntry is the position of their last entry.
	adds, lastAddEntry int

	// firstSeen is the read that ended first among those that have the element.
	firstSeen *history.Operation
	// lastSeen is the read that began last among those that have the element, and lastMissed among the rest.
	// finalSighting and finalMiss are the same among the final reads.
	lastSeen, lastMissed, finalSighting, finalMiss *history.Operation

	// currentRead is the read in which state.follow last found the element, and copies is how often it
	// occurs there. duplicated is set once the element has been reported as a duplicate.
	currentRead *history.Operation
	copies      int
	duplicated  bool
}

// known returns the first operation to end that shows the element to be in the set, or nil.
func (e *element) known() *history.Operation { return firstToEnd(e.acknowledged, e.firstSeen) }

type state struct {
	elements []*element
	byValue  map[history.Key]*element
	// reads holds the reads that succeeded, in order of invocation, and finals the final ones.
	reads, finals []*history.Operation
	// marked says that some read is marked Final, whether or not it succeeded.
	marked     bool
	unexpected map[history.Key]bool
	examples   judge.Examples
	amounts    map[string]float64
}

func parse(ctx context.Context, ops []history.Operation) (*state, error) {
	s := &state{byValue: map[history.Key]*element{}, unexpected: map[history.Key]bool{}, amounts: map[string]float64{}}
	for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
		o := &ops[i]
		s.marked = s.marked || o.F() == "read" && o.IsFinal()
		switch {
		case o.F() == "add" || o.F() == "broadcast":
			if err := judge.RefuseLateValue(*o, o.Invoke.Value, o.Value()); err != nil {
				return nil, err
			}
			s.add(o)
		case o.F() != "read":
			return nil, history.Errorf(o.Invoke, "%q is neither an add nor a read", o.F())
		case o.Type() != history.OK:
		case !judge.IsCollection(o.Value()):
			return nil, history.Errorf(o.Complete, "the read returns %s, which is not a set or a list",
				judge.Brief(o.Value()))
		default:
			if s.reads = append(s.reads, o); o.IsFinal() {
				s.finals = append(s.finals, o)
			}
		}
	}
	if !s.marked {
		s.finals = s.reads[max(len(s.reads)-1, 0):]
	}
	return s, keyed.RefuseSets(ops)
}

// follow finds the reads that have and that lack each element. It goes through the reads from the
// last, in time linear in their total size: an element leaves the list of those never missed at the
// first read that lacks it.
func (s *state) follow(ctx context.Context, forbidRepeats bool) {
	neverMissed, inEveryFinal := slices.Clone(s.elements), slices.Clone(s.elements)
	finals := s.finals // those that have not been passed yet
	for _, read := range slices.Backward(s.reads) {
		if ctx.Err() != nil {
			return
		}
		final := len(finals) > 0 && read == finals[len(finals)-1]
		if final {
			finals = finals[:len(finals)-1]
		}
		for item := range read.Value().Items() {
			e := s.expected(read, item)
			if e == nil {
				continue
			}
			if e.currentRead != read {
				e.currentRead, e.copies = read, 0
			}
			if e.copies++; e.copies > e.adds && forbidRepeats && !e.duplicated {
				e.duplicated = true
				s.amounts["duplicated"]++
				s.examples.Add("duplicated", "", fmt.Sprintf("The read at %s has %s more often than it was added.",
					judge.At(*read), judge.Brief(item)), *e.possible, *read)
			}
			e.lastSeen, e.firstSeen = cmp.Or(e.lastSeen, read), firstToEnd(e.firstSeen, read)
			if final {
				e.finalSighting = cmp.Or(e.finalSighting, read)
			}
		}
		neverMissed = dropMissed(neverMissed, read, func(e *element) { e.lastMissed = read })
		if final {
			inEveryFinal = dropMissed(inEveryFinal, read, func(e *element) { e.finalMiss = read })
		}
	}
}

// dropMissed removes the elements that follow has not found in read, and passes each to missed.
func dropMissed(elements []*element, read *history.Operation, missed func(*element)) []*element {
	return slices.DeleteFunc(elements, func(e *element) bool {
		if e.currentRead != read {
			missed(e)
		}
		return e.currentRead != read
	})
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
	e.adds, e.possible, e.lastAddEntry = e.adds+1, cmp.Or(e.possible, o), max(e.lastAddEntry, o.Index, o.EndIndex)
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
		explanation := fmt.Sprintf("%s, but its add at %s failed.", saw, judge.At(*e.tried))
		s.examples.Add("unexpected", "", explanation, *e.tried, *read)
	default:
		explanation := fmt.Sprintf("%s, but ended before its add at %s began.", saw, judge.At(*e.possible))
		s.examples.Add("unexpected", "", explanation, *read, *e.possible)
	}
	return nil
}

// result sets to 0 each amount that was never counted: the named ones, and those of both checkers.
func (s *state) result(amounts ...string) checker.Result {
	s.amounts["unexpected"] = float64(len(s.unexpected))
	for _, name := range append(amounts, "acknowledged", "lost") {
		if _, counted := s.amounts[name]; !counted {
			s.amounts[name] = 0
		}
	}
	return s.examples.Result(s.amounts)
}
