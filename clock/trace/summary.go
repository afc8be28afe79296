package trace

import (
	"cmp"
	"context"
	"slices"
	"time"
)

// Summary is what a trace shows as a whole. In JSON, durations are nanoseconds.
type Summary struct {
	Events    int `json:"events"`
	Processes int `json:"processes"`
	Messages  int `json:"messages"`
	// Lost counts the messages that no event receives.
	Lost     int `json:"lost"`
	Receives int `json:"receives"`
	// Pairs counts all pairs of events, and Concurrent those in which neither happened before the other.
	Pairs      int64 `json:"pairs"`
	Concurrent int64 `json:"concurrent"`
	// Wall is nil if no event has a time.
	Wall  *WallSummary `json:"wall,omitempty"`
	Costs Costs        `json:"costs"`
}

// WallSummary is what the processes' own clocks got wrong.
type WallSummary struct {
	// Early lists the receives that wall time puts before their sends, the worst first.
	Early []EarlyReceive `json:"early"`
	// Backsteps counts the events whose time is below the one before on the same process.
	Backsteps int `json:"backsteps"`
	// LeastSkew is the least distance between the fastest and the slowest clock that puts no
	// effect before a cause on another process. The true skew may be greater.
	LeastSkew time.Duration `json:"least_skew_ns"`
	// Behind gives, by process, fixed offsets that reach LeastSkew. It is nil if no fixed offsets
	// explain the trace: a clock drifted or stepped, and LeastSkew is the widest single gap.
	Behind map[string]time.Duration `json:"behind_ns"`
}

// EarlyReceive is a receive whose time is below that of its send.
type EarlyReceive struct {
	Message string        `json:"message"`
	Send    string        `json:"send"`
	Receive string        `json:"receive"`
	By      time.Duration `json:"by_ns"`
}

// Summarize counts pairs without visiting them: the entries of an event's vector clock add up to
// the number of events before it, plus itself. The only errors are the context's.
func (t *Trace) Summarize(ctx context.Context) (Summary, error) {
	n := int64(len(t.events))
	s := Summary{Events: len(t.events), Processes: len(t.processes), Pairs: n * (n - 1) / 2}
	ordered := -n
	for i := range t.events {
		e := t.events[i]
		for _, count := range t.counters(e) {
			ordered += int64(count)
		}
		if e.from != none {
			s.Receives++
		}
		if e.send != "" {
			s.Messages++
			if !e.received {
				s.Lost++
			}
		}
	}
	s.Concurrent = s.Pairs - ordered
	var err error
	if t.timed {
		s.Wall = &WallSummary{Early: t.earlyReceives(), Backsteps: t.backsteps()}
		if s.Wall.LeastSkew, s.Wall.Behind, err = t.leastSkew(ctx); err != nil {
			return Summary{}, err
		}
	}
	s.Costs, err = t.costs(ctx, s.Wall)
	return s, err
}

func (t *Trace) earlyReceives() []EarlyReceive {
	early := []EarlyReceive{}
	for _, i := range t.timeline {
		e := t.events[i]
		if by := t.early(e); by > 0 {
			early = append(early, EarlyReceive{e.recv, t.events[e.from].name, e.name, by})
		}
	}
	slices.SortFunc(early, func(a, b EarlyReceive) int {
		return cmp.Or(cmp.Compare(b.By, a.By), cmp.Compare(a.Receive, b.Receive))
	})
	return early
}

func (t *Trace) backsteps() int {
	count := 0
	for _, lane := range t.lanes {
		previous := int64(noTime)
		for _, i := range lane {
			if wall := t.events[i].wall; wall != noTime {
				if wall < previous {
					count++
				}
				previous = wall
			}
		}
	}
	return count
}
