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
	next    int // the position in its lane of the first event that is not done
	arrived int // how many of that event's receipts have a sender that is done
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
		c := &s.cursors[t.events[i].process]
		c.next, c.arrived = c.next+1, 0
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
	e := &s.events[i]
	for ; c.arrived < len(e.from); c.arrived++ {
		if sender := e.from[c.arrived].sender; !s.done[sender] {
			s.waiting[sender] = append(s.waiting[sender], process)
			return nil
		}
	}
	if len(e.from) > 0 {
		// The events before this one keep the old vector, so the receives change a copy.
		c.seen = append(make([]uint32, 0, len(s.processes)), c.seen...)[:len(s.processes)]
	}
	for _, r := range e.from {
		if err := c.receive(&s.events[r.sender]); err != nil {
			return err
		}
	}
	e.seen, e.lamport = c.seen, uint32(c.lamport.Now().Counter)
	if s.timed {
		s.physical.Set(time.Unix(0, e.Wall)) // with no time, only the counter moves
		e.hlc = c.hlc.Now()
	}
	heap.Push(s, i)
	return nil
}

func (c *cursor) receive(send *event) error {
	for process, n := range c.seen {
		c.seen[process] = max(n, send.knows(int32(process)))
	}
	c.hlc.Forward(send.hlc)
	return c.lamport.Update(lamport.Stamp{Counter: uint64(send.lamport)})
}

// awaited returns the receive at which a process is stuck, and the receipt that it waits for.
func (s *stamper) awaited(process int32) (*event, receipt) {
	c := s.cursors[process]
	e := &s.events[s.lanes[process][c.next]]
	return e, e.from[c.arrived]
}

// cycle describes a ring of receives that wait for each other. Each stuck process waits for a send
// on a process that is stuck too, so following the waits must reach a process a second time.
func (s *stamper) cycle() error {
	const shown = 5
	var ring []int32
	visited := map[int32]int{}
	process := s.events[slices.Index(s.done, false)].process
	for {
		if start, again := visited[process]; again {
			ring = ring[start:]
			break
		}
		visited[process], ring = len(ring), append(ring, process)
		_, r := s.awaited(process)
		process = s.events[r.sender].process
	}
	var links []string
	for i, process := range ring[:min(len(ring), shown)] {
		receive, r := s.awaited(process)
		send := &s.events[r.sender]
		link := fmt.Sprintf("%.80q receives %.80q from %.80q (%v)",
			receive.Name, receive.Recv[r.position], send.Name, send.Place)
		if blocker, _ := s.awaited(ring[(i+1)%len(ring)]); send != blocker {
			link += fmt.Sprintf(", which comes after %.80q", blocker.Name)
		}
		links = append(links, link)
	}
	if len(ring) > shown {
		links = append(links, fmt.Sprintf("and %d more", len(ring)-shown))
	}
	first, _ := s.awaited(ring[0])
	return first.Place.Errorf("causal cycle: %s", strings.Join(links, "; "))
}

func (s *stamper) Len() int      { return len(s.ready) }
func (s *stamper) Swap(i, j int) { s.ready[i], s.ready[j] = s.ready[j], s.ready[i] }
func (s *stamper) Push(i any)    { s.ready = append(s.ready, i.(int32)) }

func (s *stamper) Pop() any {
	s.ready = s.ready[:len(s.ready)-1]
	return nil
}

func (s *stamper) Less(i, j int) bool {
	a, b := &s.events[s.ready[i]], &s.events[s.ready[j]]
	return cmp.Or(cmp.Compare(a.Execution, b.Execution), a.hlc.Compare(b.hlc),
		cmp.Compare(a.lamport, b.lamport), cmp.Compare(a.process, b.process)) < 0
}
