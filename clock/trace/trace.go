// Package trace puts the logs of several processes in causal order, stamps each event with logical
// clocks, and says what the wall clocks got wrong. It is the library behind "ordo trace".
package trace

import (
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
)

// Record is one line of a log.
type Record struct {
	Process string `json:"process"`
	// Event is the event's name, unique in the trace.
	Event string `json:"event"`
	// Send and Recv name the messages that the event sends and receives, if any.
	Send string `json:"send,omitempty"`
	Recv string `json:"recv,omitempty"`
	// Time is what the process's own clock read, or zero.
	Time time.Time `json:"time,omitzero"`
}

// Event is a record and its stamps.
type Event struct {
	Record
	Lamport uint64
	Vector  vector.Vector
	// HLC is zero if no event of the trace has a time.
	HLC hlc.Timestamp
}

// Trace is a log in causal order. It is immutable.
type Trace struct {
	files     []string
	processes []string // sorted
	events    []*event // as read; pointers, so that growing the slice copies little
	byName    map[string]int32
	lanes     [][]int32 // each process's events, in order
	timeline  []int32   // all events, causes first
	timed     bool      // whether any event has a time
}

// Marks for an event with no time, and for an index of nothing.
const (
	noTime = -1
	none   = -1
)

// event is kept small, since there may be millions.
type event struct {
	name, send, recv string
	wall             int64 // Unix nanoseconds, or noTime
	hlc              hlc.Timestamp
	// seen is the vector clock by process index, but for the event's own entry, which is seq.
	// Only a receive changes the others, so the events up to the next receive share it.
	seen       []uint32
	seq        uint32 // 1 for a process's first event
	lamport    uint32
	process    int32
	from       int32 // the event that sent recv, or none
	file, line int32
	received   bool // whether any event receives send
}

// knows returns how many events of process are e or happened before it.
func (e *event) knows(process int32) uint32 {
	switch {
	case process == e.process:
		return e.seq
	case e.seen == nil:
		return 0
	}
	return e.seen[process]
}

// counters yields the entries of e's vector clock that are not 0, by process index.
func (t *Trace) counters(e *event) iter.Seq2[int32, uint32] {
	return func(yield func(int32, uint32) bool) {
		if e.seen == nil {
			yield(e.process, e.seq)
			return
		}
		for process := range int32(len(t.processes)) {
			if n := e.knows(process); n > 0 && !yield(process, n) {
				return
			}
		}
	}
}

func relate(a, b *event) clock.Order {
	switch {
	case a == b:
		return clock.Equal
	case b.knows(a.process) >= a.seq:
		return clock.Before
	case a.knows(b.process) >= b.seq:
		return clock.After
	}
	return clock.Concurrent
}

// Relate says whether the event named a happened before b, after it or concurrently, or is b.
func (t *Trace) Relate(a, b string) (clock.Order, error) {
	a, b = canonical(a), canonical(b)
	for _, name := range []string{a, b} {
		if _, known := t.byName[name]; !known {
			return 0, fmt.Errorf("the trace has no event named %.80q", name)
		}
	}
	return relate(t.events[t.byName[a]], t.events[t.byName[b]]), nil
}

// Len returns the number of events.
func (t *Trace) Len() int { return len(t.events) }

// Processes returns the processes' names in order.
func (t *Trace) Processes() []string { return slices.Clone(t.processes) }

// Events yields the timeline: causes before effects, and otherwise by hybrid time, Lamport counter
// and process. How the processes were interleaved in the input makes no difference to it.
func (t *Trace) Events() iter.Seq[Event] {
	return func(yield func(Event) bool) {
		counters := map[string]uint64{}
		for _, i := range t.timeline {
			e := t.events[i]
			clear(counters)
			for process, n := range t.counters(e) {
				counters[t.processes[process]] = uint64(n)
			}
			record := Record{Process: t.processes[e.process], Event: e.name, Send: e.send, Recv: e.recv}
			if e.wall != noTime {
				record.Time = time.Unix(0, e.wall).UTC()
			}
			if !yield(Event{record, uint64(e.lamport), vector.Of(counters), e.hlc}) {
				return
			}
		}
	}
}

// early returns how long before its send the wall clocks put a receive, or 0.
func (t *Trace) early(e *event) time.Duration {
	if e.from == none || e.wall == noTime {
		return 0
	}
	return time.Duration(max(t.events[e.from].wall-e.wall, 0))
}

// place names the line that e was read from.
func (t *Trace) place(e *event) string { return place(t.files[e.file], int(e.line)) }

func place(file string, line int) string {
	if file == "" {
		return fmt.Sprintf("line %d", line)
	}
	return fmt.Sprintf("%s: line %d", file, line)
}
