package shiviz

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// checker checks the clocks of one execution, and finds the messages that explain them.
//
// A set of vector clocks is possible if, for every event:
//
//  1. No other event of its host has the same own count.
//  2. No entry is lower than in the host's previous event.
//  3. Each entry counts events that the other host has had.
//  4. It covers the clock of every event that it counts, and none of those counts it in turn.
//
// The messages then give back the same order as the clocks.
type checker struct {
	hosts  []string
	prefix string // of the names of processes
	notes  *input.Notes

	lanes map[int32][]*entry // by own count
	// ordered lists the entries lane by lane.
	ordered []*entry
}

func (c *checker) run(ctx context.Context, entries []*entry) error {
	c.lanes = map[int32][]*entry{}
	for _, e := range entries {
		c.lanes[e.host] = append(c.lanes[e.host], e)
	}
	hosts := slices.Sorted(maps.Keys(c.lanes))
	for _, host := range hosts {
		if err := c.sortLane(host); err != nil {
			return err
		}
	}
	for _, host := range hosts {
		var previous clock
		for _, e := range c.lanes[host] {
			if err := cmp.Or(ctx.Err(), c.link(e, previous)); err != nil {
				return err
			}
			previous = e.clock
		}
		c.ordered = append(c.ordered, c.lanes[host]...)
	}
	return nil
}

// sortLane orders a host's entries by their own counts, and checks rules 1 and 2.
func (c *checker) sortLane(host int32) error {
	lane, process := c.lanes[host], c.prefix+c.hosts[host]
	slices.SortStableFunc(lane, func(a, b *entry) int { return cmp.Compare(a.count, b.count) })
	kept, previous := lane[:0], &entry{}
	for _, e := range lane {
		if e.count == previous.count {
			if e.Name == previous.Name && slices.Equal(e.clock, previous.clock) && e.count > 1 {
				c.notes.Count("skipped a copy of an earlier event", e.Place)
				continue
			}
			hint := ""
			if e.count == 1 {
				hint = `; if the host started again, put a line "=== NAME ===" between the executions`
			}
			return e.Place.Errorf("impossible vector clock: %.80q already had its event %d at %v%s",
				c.hosts[host], e.count, previous.Place, hint)
		}
		if lost, ok := previous.clock.exceeds(e.clock); ok {
			return e.Place.Errorf("impossible vector clock: the count of %.80q falls from %d (%v) to %d",
				c.hosts[lost.host], lost.count, previous.Place, e.clock.get(lost.host))
		}
		if e.count > previous.count+1 {
			c.notes.Count("a host's own count skips, so events are missing from the log or the clock is wrong; "+
				"the vectors shown count only the logged events", e.Place)
		}
		e.Process, kept, previous = process, append(kept, e), e
	}
	c.lanes[host] = kept
	return nil
}

// link gives e a message from each event that it has newly heard of and that no other such event had
// heard of. It checks rules 3 and 4 for those; for the rest, they follow by induction.
func (c *checker) link(e *entry, previous clock) error {
	var causes []*entry
	for _, seen := range e.clock {
		if seen.host == e.host || seen.count == previous.get(seen.host) {
			continue
		}
		lane := c.lanes[seen.host]
		if len(lane) == 0 {
			c.notes.Say("the clocks count events of %.80q, whose log is not among the files",
				c.prefix+c.hosts[seen.host])
			continue
		}
		if last := lane[len(lane)-1]; seen.count > last.count {
			return e.Place.Errorf("impossible vector clock: it counts %d events of %.80q, whose log ends with "+
				"event %d (%v); either the clock is wrong or that log is cut short",
				seen.count, c.hosts[seen.host], last.count, last.Place)
		}
		i, logged := slices.BinarySearchFunc(lane, seen.count, func(e *entry, count uint64) int {
			return cmp.Compare(e.count, count)
		})
		if !logged {
			i-- // the latest logged event before the missing one is a cause too
		}
		if i >= 0 && lane[i].count > previous.get(seen.host) {
			causes = append(causes, lane[i])
		}
	}
	// An event that has heard of another has the greater total, so it is taken first.
	slices.SortStableFunc(causes, func(a, b *entry) int { return cmp.Compare(b.total, a.total) })
	var senders []*entry
	for _, cause := range causes {
		if slices.ContainsFunc(senders, func(s *entry) bool { return s.clock.get(cause.host) >= cause.count }) {
			continue
		}
		if err := c.checkCause(e, cause); err != nil {
			return err
		}
		if cause.Send == nil {
			cause.Send = []string{fmt.Sprintf("%s:%d", cause.Process, cause.count)}
		}
		senders, e.Recv = append(senders, cause), append(e.Recv, cause.Send[0])
	}
	return nil
}

func (c *checker) checkCause(e, cause *entry) error {
	if cause.clock.get(e.host) >= e.count {
		return e.Place.Errorf("impossible vector clock: this event and event %d of %.80q (%v) each count the other",
			cause.count, c.hosts[cause.host], cause.Place)
	}
	if missed, ok := cause.clock.exceeds(e.clock); ok {
		return e.Place.Errorf("impossible vector clock: it counts event %d of %.80q (%v), which had seen %d events "+
			"of %.80q, but it counts only %d of those",
			cause.count, c.hosts[cause.host], cause.Place, missed.count, c.hosts[missed.host], e.clock.get(missed.host))
	}
	return nil
}
