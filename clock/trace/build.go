package trace

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"golang.org/x/text/unicode/norm"
)

// checkEvery is how many events pass between looks at the context.
const checkEvery = 4096

// builder gathers records into a trace.
type builder struct {
	trace     *Trace
	processes map[string]int32 // numbered as first seen, until finish sorts them
	senders   map[string]int32
}

func newBuilder() *builder {
	return &builder{&Trace{byName: map[string]int32{}}, map[string]int32{}, map[string]int32{}}
}

// New stamps records. Each process's must be in order. Errors count the records as lines, from 1.
func New(ctx context.Context, records iter.Seq[Record]) (*Trace, error) {
	b := newBuilder()
	b.trace.files = []string{""}
	for record := range records {
		line := len(b.trace.events) + 1
		if err := b.add(ctx, record, line); err != nil {
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
	return b.finish(ctx)
}

// canonical makes names that look alike the same: systems differ in how they compose accents.
func canonical(name string) string { return norm.NFC.String(trim(name)) }

// add appends a record from the given line of the latest file.
func (b *builder) add(ctx context.Context, r Record, line int) error {
	t := b.trace
	index := int32(len(t.events))
	r = Record{canonical(r.Process), canonical(r.Event), canonical(r.Send), canonical(r.Recv), r.Time}
	switch {
	case index%checkEvery == 0 && ctx.Err() != nil:
		return ctx.Err()
	case index == math.MaxInt32:
		return errors.New("too many events")
	case r.Process == "":
		return errors.New(`"process" is missing`)
	case r.Event == "":
		return errors.New(`"event" is missing`)
	}
	if first, taken := t.byName[r.Event]; taken {
		return fmt.Errorf("duplicate event name %.80q, first used at %s", r.Event, t.place(t.events[first]))
	}
	t.byName[r.Event] = index
	if r.Send != "" {
		if first, taken := b.senders[r.Send]; taken {
			return fmt.Errorf("message %.80q is sent twice, first at %s; give each send its own name", r.Send, t.place(t.events[first]))
		}
		b.senders[r.Send] = index
	}
	e := &event{name: r.Event, send: r.Send, recv: r.Recv, wall: noTime, from: none, file: int32(len(t.files) - 1), line: int32(line)}
	if !r.Time.IsZero() {
		if year := r.Time.UTC().Year(); year < firstYear || year > lastYear {
			return fmt.Errorf("the time is in the year %d, outside %d to %d", year, firstYear, lastYear)
		}
		e.wall, t.timed = r.Time.UnixNano(), true
	}
	var known bool
	if e.process, known = b.processes[r.Process]; !known {
		e.process = int32(len(b.processes))
		b.processes[r.Process] = e.process
	}
	t.events = append(t.events, e)
	return nil
}

// finish sorts the processes, pairs receives with sends, and stamps the events.
func (b *builder) finish(ctx context.Context) (*Trace, error) {
	t := b.trace
	if len(t.events) == 0 {
		return nil, errors.New("the trace has no events")
	}
	t.processes = slices.Sorted(maps.Keys(b.processes))
	sorted := make([]int32, len(t.processes))
	for i, name := range t.processes {
		sorted[b.processes[name]] = int32(i)
	}
	t.lanes = make([][]int32, len(t.processes))
	receives := 0
	for i := range t.events {
		e := t.events[i]
		e.process = sorted[e.process]
		t.lanes[e.process] = append(t.lanes[e.process], int32(i))
		e.seq = uint32(len(t.lanes[e.process]))
		if e.recv == "" {
			continue
		}
		sender, sent := b.senders[e.recv]
		if !sent {
			return nil, fmt.Errorf("%s: event %.80q receives message %.80q, which no event sends", t.place(e), e.name, e.recv)
		}
		e.from, t.events[sender].received = sender, true
		e.recv = t.events[sender].send // one copy of the name is enough
		receives++
	}
	if int64(receives)*int64(len(t.processes)) > maxCounters {
		return nil, fmt.Errorf("the vector clocks of %d receives on %d processes need more than the limit of 2 GiB; split the trace",
			receives, len(t.processes))
	}
	if err := t.stamp(ctx); err != nil {
		return nil, err
	}
	return t, nil
}
