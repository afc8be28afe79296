package trace

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/skew"
)

// Summary is what a trace shows as a whole. In JSON, durations are nanoseconds.
//
// For spans, Events and Processes count spans and hosts, Messages and Receives both count parents
// and links, and the pairs and costs are zero.
type Summary struct {
	Events    int `json:"events"`
	Processes int `json:"processes"`
	Messages  int `json:"messages"`
	// Lost counts the messages that no event receives.
	Lost     int `json:"lost"`
	Receives int `json:"receives"`
	// Pairs counts the pairs of events within an execution, and Concurrent those in which neither
	// happened before the other.
	Pairs      int64 `json:"pairs"`
	Concurrent int64 `json:"concurrent"`
	// Wall is nil if no event has a time.
	Wall  *WallSummary `json:"wall,omitempty"`
	Costs Costs        `json:"costs,omitzero"`
	// Spans is nil unless the trace holds spans.
	Spans *SpanSummary `json:"spans,omitempty"`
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
	if t.spans != nil {
		return t.summarizeSpans(), ctx.Err()
	}
	s := Summary{
		Events: len(t.events), Processes: len(t.processes), Messages: t.messages, Lost: t.lost, Receives: t.receives,
	}
	var ordered int64
	counted := map[int32]int64{} // the events so far in each execution
	for i := range t.events {
		e := &t.events[i]
		s.Pairs += counted[e.Execution]
		counted[e.Execution]++
		for _, count := range t.counters(e) {
			ordered += int64(count)
		}
		ordered--
	}
	s.Concurrent = s.Pairs - ordered
	if t.timed {
		least, behind, err := skew.Solve(ctx, len(t.processes), t.lags())
		if err != nil {
			return Summary{}, err
		}
		s.Wall = &WallSummary{t.earlyReceives(), t.backsteps(), time.Duration(least), t.byProcess(behind)}
	}
	var err error
	s.Costs, err = t.costs(ctx, s.Wall)
	return s, err
}

func (t *Trace) earlyReceives() []EarlyReceive {
	early := []EarlyReceive{}
	for _, i := range t.timeline {
		e := &t.events[i]
		for _, r := range e.from {
			if by := t.early(e, r); by > 0 {
				early = append(early, EarlyReceive{e.Recv[r.position], t.events[r.sender].Name, e.Name, by})
			}
		}
	}
	slices.SortStableFunc(early, func(a, b EarlyReceive) int {
		return cmp.Or(cmp.Compare(b.By, a.By), cmp.Compare(a.Receive, b.Receive))
	})
	return early
}

func (t *Trace) backsteps() int {
	count := 0
	for _, lane := range t.lanes {
		previous := int64(noTime)
		for _, i := range lane {
			if wall := t.events[i].Wall; wall != noTime {
				if wall < previous {
					count++
				}
				previous = wall
			}
		}
	}
	return count
}
