package trace

import (
	"cmp"
	"container/heap"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/lamport"
)

// maxCounters bounds the entries of all vector clocks, at four bytes each.
const maxCounters = 1 << 29

// stamper walks the processes side by side, and always takes the earliest event whose causes are done.
type stamper struct {
	*Trace
	cursors  []cursor
	ready    []int32           // a heap of stamped events, one for each process at most
	waiting  map[int32][]int32 // the processes held up by each send
	done     []bool
	physical *clock.Manual
}

// cursor is the state of one process.
type cursor struct {
	next    int // in its lane
	seen    []uint32
	lamport *lamport.Clock
	hlc     *hlc.Clock
}

// stamp fills in the timeline and the stamps, or reports a cycle.
func (t *Trace) stamp(ctx context.Context) error {
	s := &stamper{
		Trace:    t,
		waiting:  map[int32][]int32{},
		done:     make([]bool, len(t.events)),
		physical: clock.NewManual(time.Time{}),
	}
	t.timeline = make([]int32, 0, len(t.events))
	pending := make([]int32, len(t.processes))
	for process, name := range t.processes {
		s.cursors = append(s.cursors, cursor{lamport: lamport.New(name), hlc: hlc.New(s.physical, 0)})
		pending[process] = int32(process)
	}
	for {
		for _, process := range pending {
			if err := s.offer(process); err != nil {
				return err
			}
		}
		if len(s.ready) == 0 {
			break
		}
		if len(t.timeline)%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		i := s.ready[0]
		heap.Pop(s)
		t.timeline, s.done[i] = append(t.timeline, i), true
		s.cursors[t.events[i].process].next++
		pending = append(append(pending[:0], t.events[i].process), s.waiting[i]...)
		delete(s.waiting, i)
	}
	if len(t.timeline) < len(t.events) {
		return s.cycle()
	}
	return nil
}

// offer stamps a process's next event and makes it ready, unless it must wait for a send.
func (s *stamper) offer(process int32) error {
	c := &s.cursors[process]
	if c.next == len(s.lanes[process]) {
		return nil
	}
	i := s.lanes[process][c.next]
	e := s.events[i]
	if e.from != none {
		if !s.done[e.from] {
			s.waiting[e.from] = append(s.waiting[e.from], process)
			return nil
		}
		if err := c.receive(s.events[e.from], len(s.processes)); err != nil {
			return err
		}
	}
	e.seen, e.lamport = c.seen, uint32(c.lamport.Now().Counter)
	if s.timed {
		s.physical.Set(time.Unix(0, e.wall)) // with no time, only the counter moves
		e.hlc = c.hlc.Now()
	}
	heap.Push(s, i)
	return nil
}

func (c *cursor) receive(send *event, processes int) error {
	seen := make([]uint32, processes)
	copy(seen, c.seen)
	for process := range seen {
		seen[process] = max(seen[process], send.knows(int32(process)))
	}
	c.seen = seen
	c.hlc.Forward(send.hlc)
	return c.lamport.Update(lamport.Stamp{Counter: uint64(send.lamport)})
}

// cycle describes a ring of receives that wait for each other. Each stuck process waits for a send
// on a process that is stuck too, so following them must come round.
func (s *stamper) cycle() error {
	const shown = 5
	var ring []*event
	visited := map[int32]int{}
	process := s.events[slices.Index(s.done, false)].process
	for {
		if start, again := visited[process]; again {
			ring = ring[start:]
			break
		}
		visited[process] = len(ring)
		receive := s.events[s.lanes[process][s.cursors[process].next]]
		ring, process = append(ring, receive), s.events[receive.from].process
	}
	var links []string
	for i, receive := range ring[:min(len(ring), shown)] {
		send, blocker := s.events[receive.from], ring[(i+1)%len(ring)]
		link := fmt.Sprintf("%.80q receives %.80q from %.80q (%s)", receive.name, receive.recv, send.name, s.place(send))
		if send != blocker {
			link += fmt.Sprintf(", which comes after %.80q", blocker.name)
		}
		links = append(links, link)
	}
	if len(ring) > shown {
		links = append(links, fmt.Sprintf("and %d more", len(ring)-shown))
	}
	return fmt.Errorf("%s: causal cycle: %s", s.place(ring[0]), strings.Join(links, "; "))
}

func (s *stamper) Len() int      { return len(s.ready) }
func (s *stamper) Swap(i, j int) { s.ready[i], s.ready[j] = s.ready[j], s.ready[i] }
func (s *stamper) Push(i any)    { s.ready = append(s.ready, i.(int32)) }

func (s *stamper) Pop() any {
	s.ready = s.ready[:len(s.ready)-1]
	return nil
}

func (s *stamper) Less(i, j int) bool {
	a, b := s.events[s.ready[i]], s.events[s.ready[j]]
	return cmp.Or(a.hlc.Compare(b.hlc), cmp.Compare(a.lamport, b.lamport), cmp.Compare(a.process, b.process)) < 0
}
