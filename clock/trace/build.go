package trace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// checkEvery is how many events pass between looks at the context.
const checkEvery = 4096

// New stamps records. Each process's must be in order. Errors count the records as lines, from 1.
func New(ctx context.Context, records iter.Seq[Record]) (*Trace, error) {
	listOf := func(name string) []string {
		if name = input.Canonical(name); name != "" {
			return []string{name}
		}
		return nil
	}
	var events []*input.Event
	file := &input.File{}
	for r := range records {
		if len(events)%checkEvery == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		when, err := input.TimeOf(r.Time)
		e := &input.Event{
			Process: input.Canonical(r.Process), Name: input.Canonical(r.Event),
			Send: listOf(r.Send), Recv: listOf(r.Recv), Time: when, Place: file.At(len(events) + 1),
		}
		switch {
		case e.Process == "":
			return nil, e.Place.Errorf(`"process" is missing`)
		case e.Name == "":
			return nil, e.Place.Errorf(`"event" is missing`)
		case err != nil:
			return nil, e.Place.Errorf("%w", err)
		}
		events = append(events, e)
	}
	return build(ctx, formatRecords, events, &input.Notes{})
}

// build sorts events into processes, pairs receives with sends, and stamps the events.
func build(ctx context.Context, f format, events []*input.Event, notes *input.Notes) (*Trace, error) {
	switch {
	case len(events) == 0:
		return nil, errors.New("the trace has no events")
	case len(events) > math.MaxInt32:
		return nil, errors.New("too many events")
	}
	t := &Trace{format: f, events: make([]event, len(events))}
	t.fillLanes(events)
	t.findResolutions(notes)
	if err := t.link(notes); err != nil {
		return nil, err
	}
	if err := t.stamp(ctx); err != nil {
		return nil, err
	}
	t.notes = notes.List()
	return t, nil
}

func (t *Trace) fillLanes(events []*input.Event) {
	index := map[string]int32{}
	for _, e := range events {
		index[e.Process] = 0
	}
	t.processes = slices.Sorted(maps.Keys(index))
	for i, name := range t.processes {
		index[name] = int32(i)
	}
	t.lanes = make([][]int32, len(t.processes))
	for i, e := range events {
		process := index[e.Process]
		t.lanes[process] = append(t.lanes[process], int32(i))
		t.events[i] = event{Event: e, process: process, seq: uint32(len(t.lanes[process]))}
		t.timed = t.timed || e.Wall != noTime
	}
}

// findResolutions takes the finest unit among a process's times as the resolution of its clock.
func (t *Trace) findResolutions(notes *input.Notes) {
	const second = int64(time.Second)
	t.resolution = make([]int64, len(t.processes))
	for i := range t.events {
		if e := &t.events[i]; e.Wall != noTime {
			unit := max(int64(e.Unit), 1)
			t.resolution[e.process] = min(cmp.Or(t.resolution[e.process], unit), unit)
		}
	}
	coarse := slices.Index(t.resolution, second)
	if coarse >= 0 && slices.ContainsFunc(t.resolution, func(unit int64) bool { return 0 < unit && unit < second }) {
		notes.Say("%.80q logs whole seconds, so it is compared with the other processes only to the second",
			t.processes[coarse])
	}
}

// message is what the events do with one message name.
type message struct {
	// origin is the first send that does not pass the message on after receiving it, or none.
	// rival is such a send on another process, or none.
	origin, rival int32
	// first is the first send of any kind.
	first    int32
	received bool
}

// link pairs each receive with a send. A message that is sent again, or passed on, may have arrived
// by any of those sends. Only the original is certain to have come first, so the receive follows that.
func (t *Trace) link(notes *input.Notes) error {
	messages := t.findSends(notes)
	receivers := 0
	for i := range t.events {
		e := &t.events[i]
		for j, name := range e.Recv {
			m := messages[name]
			switch {
			case m == nil:
				notes.Count("a receive has no send in the log, so it gives no order", e.Place)
				continue
			case m.rival != none:
				first, rival := &t.events[m.origin], &t.events[m.rival]
				return rival.Place.Errorf("message %.80q is sent twice, here by %.80q and by %.80q at %v, so it is "+
					"not clear which one %.80q receives at %v; give each send its own name",
					name, rival.Process, first.Process, first.Place, e.Name, e.Place)
			case m.origin == none:
				m.origin = m.first
			}
			m.received, e.from = true, append(e.from, receipt{m.origin, int32(j)})
			t.events[m.origin].heard = true
			t.receives++
		}
		receivers += min(len(e.from), 1)
	}
	for i := range t.events {
		e := &t.events[i]
		e.lost = slices.ContainsFunc(e.Send, func(name string) bool { return !messages[name].received })
	}
	for _, m := range messages {
		if t.messages++; !m.received {
			t.lost++
		}
	}
	if t.receives == 0 && len(t.processes) > 1 && t.format == formatRecords {
		notes.Say(`no "recv" matches a "send", so the processes are all concurrent`)
	}
	if int64(receivers)*int64(len(t.processes)) > maxCounters {
		return fmt.Errorf("the vector clocks of %d receives on %d processes need more than the limit of 2 GiB; "+
			"split the trace", receivers, len(t.processes))
	}
	return nil
}

func (t *Trace) findSends(notes *input.Notes) map[string]*message {
	messages := map[string]*message{}
	for _, lane := range t.lanes {
		received := map[string]bool{} // by this process so far
		for _, i := range lane {
			e := &t.events[i]
			for _, name := range e.Recv {
				received[name] = true
			}
			for _, name := range e.Send {
				m := messages[name]
				if m == nil {
					m = &message{origin: none, rival: none, first: i}
					messages[name] = m
				} else {
					notes.Count("a message is sent again or passed on; its receives are put after its first send only",
						e.Place)
				}
				switch {
				case received[name]:
				case m.origin == none:
					m.origin = i
				case t.events[m.origin].process != e.process:
					m.rival = i
				}
			}
		}
	}
	return messages
}
