// Package trace puts the logs of several processes in causal order, stamps each event with logical
// clocks, and says what the wall clocks got wrong. It is the library behind "ordo trace".
//
// A trace holds either events, which each process has one after another, or the spans of a tracing
// system. Spans are ordered by their parents and links, and have no vector clocks, since a host runs
// many at once.
package trace

import (
	"iter"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/trace/internal/input"
	"github.com/ordo-kv/ordo/clock/trace/internal/spans"
	"github.com/ordo-kv/ordo/clock/vector"
)

// Record is one line of a log.
type Record struct {
	Process string `json:"process"`
	// Event is the event's name. Names may repeat.
	Event string `json:"event"`
	// Send and Recv name the messages that the event sends and receives, if any. [Trace.Events]
	// joins several with commas.
	Send string `json:"send,omitempty"`
	Recv string `json:"recv,omitempty"`
	// Time is what the process's own clock read, or zero.
	Time time.Time `json:"time,omitzero"`
}

// Event is a record and its stamps. For a span, Process is its host, Event its id, Recv the ids of
// its causes and Time its start, and Vector is empty.
type Event struct {
	Record
	Lamport uint64
	Vector  vector.Vector
	// HLC is zero if no event of the trace has a time.
	HLC hlc.Timestamp
}

// Trace is a log in causal order. It is immutable.
type Trace struct {
	format    format
	notes     []string
	processes []string // sorted

	// spans is set if the trace holds spans. The fields below it are then empty.
	spans *spans.Graph

	events     []event
	lanes      [][]int32 // each process's events, in order
	timeline   []int32   // all events, causes first
	timed      bool      // whether any event has a time
	resolution []int64   // of each process's times, in nanoseconds

	// messages counts the distinct messages sent, lost those never received, and receives the
	// receipts of messages whose send is known.
	messages, lost, receives int

	// byName is built when it is first needed. It holds none for a name that several events have.
	byName     map[string]int32
	byNameOnce sync.Once
}

// Marks for an event with no time, and for an index of nothing.
const (
	noTime = input.NoTime
	none   = -1
)

// event is kept small, since there may be millions.
type event struct {
	*input.Event
	from []receipt
	// seen is the vector clock by process index, but for the event's own entry, which is seq.
	// Only a receive changes the others, so the events up to the next receive share it.
	seen    []uint32
	hlc     hlc.Timestamp
	seq     uint32 // 1 for a process's first event
	lamport uint32
	process int32
	heard   bool // whether a receive follows from this event
	lost    bool // whether it sends a message that no event receives
}

// receipt says which event sent the message at a position in Recv.
type receipt struct {
	sender, position int32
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

// Len returns the number of events or spans.
func (t *Trace) Len() int {
	if t.spans != nil {
		return len(t.spans.Timeline)
	}
	return len(t.events)
}

// Processes returns the names of the processes, or of the spans' hosts, in order.
func (t *Trace) Processes() []string { return slices.Clone(t.processes) }

// Notes returns what was skipped or assumed in reading the trace, as one line of text each.
func (t *Trace) Notes() []string { return slices.Clone(t.notes) }

// Events yields the timeline: causes before effects, and otherwise by hybrid time, Lamport counter
// and process. How the processes were interleaved in the input makes no difference to it.
func (t *Trace) Events() iter.Seq[Event] {
	if t.spans != nil {
		return t.spanEvents
	}
	return func(yield func(Event) bool) {
		counters := map[string]uint64{}
		for _, i := range t.timeline {
			e := &t.events[i]
			clear(counters)
			for process, n := range t.counters(e) {
				counters[t.processes[process]] = uint64(n)
			}
			record := Record{e.Process, e.Name, strings.Join(e.Send, ","), strings.Join(e.Recv, ","), timeOf(e.Wall)}
			if !yield(Event{record, uint64(e.lamport), vector.Of(counters), e.hlc}) {
				return
			}
		}
	}
}

func timeOf(wall int64) time.Time {
	if wall == noTime {
		return time.Time{}
	}
	return time.Unix(0, wall).UTC()
}

// lag returns how far e's time is below the given time of a cause. That time is first cut to the
// resolution of e's clock, or a process that logs whole seconds would seem to be behind.
func (t *Trace) lag(cause int64, e *event) int64 {
	return cause - cause%t.resolution[e.process] - e.Wall
}

// early returns how long before its send the wall clocks put a receipt, or 0.
func (t *Trace) early(e *event, r receipt) time.Duration {
	sent := t.events[r.sender].Wall
	if sent == noTime || e.Wall == noTime {
		return 0
	}
	return time.Duration(max(t.lag(sent, e), 0))
}

// earliest is the greatest early among e's receipts.
func (t *Trace) earliest(e *event) (by time.Duration) {
	for _, r := range e.from {
		by = max(by, t.early(e, r))
	}
	return by
}
