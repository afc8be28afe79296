package search

import "slices"

// event is the start or the return of a call that has an end.
type event struct {
	call    int32
	slot    int32
	returns bool
}

// spare is a class of calls that never end, in order of start.
type spare struct {
	class  int32
	effect Effect
	starts []int32
}

// timeline gives each call a slot that it holds while in progress, and can be wound to any event.
type timeline struct {
	calls  []Call
	events []event
	spares []spare
	// slots holds the call in each slot just before events[at], or vacant.
	slots []int32
	at    int32
}

const vacant = -1

func newTimeline[S any](p problem[S]) timeline {
	t := timeline{calls: p.calls, events: make([]event, 0, 2*len(p.calls))}
	spareOf := make(map[int32]int)
	starts := make([]int32, 0, len(p.calls))
	returns := make([]uint64, 0, len(p.calls)) // position, then call
	for i, c := range p.calls {
		switch {
		case c.Effect == Read && !p.required(c):
		case c.End == Never:
			index, seen := spareOf[c.Class]
			if !seen {
				index, spareOf[c.Class] = len(t.spares), len(t.spares)
				t.spares = append(t.spares, spare{class: c.Class, effect: c.Effect})
			}
			t.spares[index].starts = append(t.spares[index].starts, c.Start)
		default:
			starts = append(starts, int32(i))
			if c.End <= p.until {
				returns = append(returns, uint64(c.End)<<32|uint64(i))
			}
		}
	}
	slices.Sort(returns) // the starts are in order already
	slotOf := make([]int32, len(p.calls))
	var free []int32
	for len(starts)+len(returns) > 0 {
		if len(starts) == 0 || len(returns) > 0 && int32(returns[0]>>32) < p.calls[starts[0]].Start {
			i := int32(uint32(returns[0]))
			returns, free = returns[1:], append(free, slotOf[i])
			t.events = append(t.events, event{call: i, slot: slotOf[i], returns: true})
			continue
		}
		if len(free) == 0 {
			free, t.slots = append(free, int32(len(t.slots))), append(t.slots, vacant)
		}
		i := starts[0]
		starts, slotOf[i], free = starts[1:], free[len(free)-1], free[:len(free)-1]
		t.events = append(t.events, event{call: i, slot: slotOf[i]})
	}
	return t
}

func (t *timeline) windTo(at int32) {
	for ; t.at < at; t.at++ {
		t.occupy(t.events[t.at], !t.events[t.at].returns)
	}
	for ; t.at > at; t.at-- {
		t.occupy(t.events[t.at-1], t.events[t.at-1].returns)
	}
}

func (t *timeline) occupy(e event, occupied bool) {
	if occupied {
		t.slots[e.slot] = e.call
	} else {
		t.slots[e.slot] = vacant
	}
}

// slotSet is a set of slots.
type slotSet []uint64

func (s slotSet) has(slot int32) bool { return s[slot>>6]&(1<<(slot&63)) != 0 }
func (s slotSet) add(slot int32)      { s[slot>>6] |= 1 << (slot & 63) }
func (s slotSet) remove(slot int32)   { s[slot>>6] &^= 1 << (slot & 63) }

func (s slotSet) addAll(other slotSet) {
	for i, word := range other {
		s[i] |= word
	}
}

func (s slotSet) hasAll(other slotSet) bool {
	for i, word := range other {
		if word&^s[i] != 0 {
			return false
		}
	}
	return true
}
