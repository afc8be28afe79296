package search

import (
	"context"
	"slices"
)

// explorer is a best-first search: furthest first, with a penalty for each spare call used, so that
// it tries other orders of the recent past before it spends a call that it may need later.
type explorer[S any] struct {
	timeline
	memo[S]
	agenda agenda
	// reuse lets a spare call take effect any number of times. That allows more orders, so only
	// Impossible can then be trusted.
	reuse bool
	// penalty is the number of events of progress that the use of one spare call costs in priority.
	penalty int64
	// furthest is the first event that no configuration has passed.
	furthest int32
	expanded int

	// These describe the configuration being expanded.
	parent                 config[S]
	parentMet, parentSpent slotSet
	reads                  []int32 // slots of the reads that are not met
	choices                []int32 // slots of the calls that may take effect next
	overwrites             slotSet

	// These belong to the configuration being made.
	met, spent slotSet
}

func newExplorer[S any](p problem[S], reuse bool) *explorer[S] {
	e := &explorer[S]{timeline: newTimeline(p), reuse: reuse}
	words := len(e.slots)/64 + 1
	e.memo = newMemo(p.machine, words, len(e.events))
	e.agenda.stack = make([]task, 0, len(e.events)/2)
	e.tally.counts = make([]int32, len(e.spares))
	e.met, e.spent, e.overwrites = make(slotSet, words), make(slotSet, words), make(slotSet, words)
	e.penalty = 4 * int64(len(e.slots))
	e.advance(config[S]{state: p.initial})
	return e
}

// stuck returns the call whose return no configuration has passed.
func (e *explorer[S]) stuck() int { return int(e.events[e.furthest].call) }

// explore goes on until it has an answer, has expanded patience configurations without getting
// further, or has expanded limit in all.
func (e *explorer[S]) explore(ctx context.Context, patience, limit int) Outcome {
	for stalled := 0; int(e.furthest) < len(e.events); stalled++ {
		if e.agenda.isEmpty() {
			return Impossible
		}
		if stalled >= patience || e.expanded >= limit || e.expanded%64 == 0 && ctx.Err() != nil {
			return Undecided
		}
		furthest := e.furthest
		e.expand(e.agenda.pop())
		e.expanded++
		if e.furthest > furthest {
			stalled = 0
		}
	}
	return Possible
}

// expand makes the children of a configuration for one stage, and queues the next stage. So every
// child is made in the end, and an empty agenda proves that no order exists.
func (e *explorer[S]) expand(t task) {
	e.parent = *e.config(t.config)
	if e.parent.dominated {
		return
	}
	e.parentMet, e.parentSpent = e.slotSets(t.config)
	e.survey(t.stage != returningCall)
	returning := e.events[e.parent.at].slot
	switch t.stage {
	case returningCall:
		e.agenda.push(task{t.priority, t.config, otherCalls})
		// This is an optional call or a hidden overwrite (reduction 2). It may return with no change of state.
		if e.parentMet.has(returning) && !e.parent.unobserved {
			child := e.inherit()
			e.spent.add(returning)
			e.advance(child)
		}
		e.try(returning)
	case otherCalls:
		for _, slot := range e.choices {
			if slot != returning {
				e.try(slot)
			}
		}
		if len(e.spares) > 0 {
			e.agenda.push(task{t.priority - e.penalty, t.config, spareCalls})
		}
	case spareCalls:
		e.trySpares()
	}
}

// try makes the child of the parent in which the call in a slot takes effect next.
func (e *explorer[S]) try(slot int32) {
	c := &e.calls[e.slots[slot]]
	child, ok := e.apply(c.Class, c.Effect, c.optional)
	if !ok {
		return
	}
	e.met.add(slot)
	if c.Effect != Read {
		e.spent.add(slot)
	}
	if c.Effect == Update && !c.optional {
		child.updates += mix(uint64(e.slots[slot]))
	}
	e.advance(child)
}

// survey fills in reads, overwrites and, if asked, choices for the parent. Of the calls of one class,
// only the one that returns first is a choice (reduction 3): an order that takes another first stays
// legal if the two trade places.
func (e *explorer[S]) survey(withChoices bool) {
	e.windTo(e.parent.at)
	e.reads, e.choices = e.reads[:0], e.choices[:0]
	clear(e.overwrites)
	for i, index := range e.slots {
		slot := int32(i)
		if index == vacant || e.parentSpent.has(slot) {
			continue
		}
		c := &e.calls[index]
		switch {
		case c.Effect == Overwrite:
			e.overwrites.add(slot)
		case c.Effect == Read && e.parentMet.has(slot):
			continue
		case c.Effect == Read:
			e.reads = append(e.reads, slot)
		}
		if !withChoices {
			continue
		}
		same := slices.IndexFunc(e.choices, func(other int32) bool {
			o := &e.calls[e.slots[other]]
			return o.Class == c.Class && o.optional == c.optional
		})
		if same < 0 {
			e.choices = append(e.choices, slot)
		} else if c.End < e.calls[e.slots[e.choices[same]]].End {
			e.choices[same] = slot
		}
	}
}

// trySpares makes a child for each class of spare calls that has one begun and unused. Calls of a
// class are interchangeable, so only the earliest need be tried.
func (e *explorer[S]) trySpares() {
	now := e.calls[e.events[e.parent.at].call].End
	for i := range e.spares {
		s := &e.spares[i]
		if s.starts[0] > now {
			break
		}
		e.tally.windTo(e.parent.used)
		count := e.tally.counts[i]
		if int(count) == len(s.starts) || s.starts[count] > now || e.isChoice(s.class) {
			continue
		}
		child, ok := e.apply(s.class, s.effect, true)
		if !ok {
			continue
		}
		if !e.reuse {
			child.used = &usage{earlier: child.used, depth: child.used.total() + 1, spare: int32(i), count: count + 1}
		}
		e.advance(child)
	}
}

// isChoice reports whether a call of the class is in progress. Using that call instead of a spare one
// loses no order, because the spare call stays available for longer.
func (e *explorer[S]) isChoice(class int32) bool {
	return slices.ContainsFunc(e.choices, func(slot int32) bool { return e.calls[e.slots[slot]].Class == class })
}

func (e *explorer[S]) inherit() config[S] {
	copy(e.met, e.parentMet)
	copy(e.spent, e.parentSpent)
	return e.parent
}

// apply starts a child of the parent in which a call has taken effect, and the reads that it allows.
func (e *explorer[S]) apply(class int32, effect Effect, optional bool) (child config[S], ok bool) {
	if effect == Overwrite && e.parent.unobserved {
		return child, false
	}
	state, ok := e.machine.Step(e.parent.state, class)
	if !ok {
		return child, false
	}
	child = e.inherit()
	child.state, child.unobserved = state, effect == Overwrite || optional
	if effect == Overwrite {
		e.met.addAll(e.overwrites)
	}
	for _, slot := range e.reads {
		if e.allows(state, e.calls[e.slots[slot]].Class) {
			e.met.add(slot)
			child.unobserved = false
		}
	}
	return child, true
}

// allows reports whether a read can take effect and leave the state as it is.
func (e *explorer[S]) allows(state S, class int32) bool {
	next, ok := e.machine.Step(state, class)
	return ok && e.machine.Equal(state, next)
}

// advance moves a new configuration on to the first return that it cannot pass, and queues it unless
// the memo holds one that dominates it. Reads that start on the way take effect at once (reduction 1).
func (e *explorer[S]) advance(c config[S]) {
	for ; int(c.at) < len(e.events); c.at++ {
		event := e.events[c.at]
		call := &e.calls[event.call]
		if !event.returns {
			if call.optional || call.Effect == Read && e.allows(c.state, call.Class) {
				e.met.add(event.slot)
			}
			continue
		}
		if !e.met.has(event.slot) || call.Effect != Read && !e.spent.has(event.slot) {
			break
		}
		e.met.remove(event.slot)
		e.spent.remove(event.slot)
		c.unobserved = false
	}
	e.furthest = max(e.furthest, c.at)
	if id, added := e.add(c, e.met, e.spent); added {
		e.agenda.push(task{priority: int64(c.at) - e.penalty*int64(c.used.total()), config: id})
	}
}
