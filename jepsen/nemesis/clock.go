package nemesis

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// admittedBound is how far skew and strobe move a clock, and the error that the clock reports.
	// Two clocks are then within 350 ms, short of the 400 ms at which hlc stops a node.
	admittedBound = 175 * time.Millisecond
	// driftReach is where a drifting clock is due at the end, which leaves room to heal it late.
	driftReach   = 100 * time.Millisecond
	strobePeriod = 100 * time.Millisecond
	// stopPatience is how long a node with a bad clock is given to stop, after the fault is due to end.
	stopPatience = 30 * time.Second
)

// clockEpisode sets clocks, and keeps the range of all that they can have shown.
type clockEpisode struct {
	*episode
	moved []*cluster.Node
	// admitted is the error that each moved clock adds to the bound that it reports.
	admitted time.Duration
	// momentary says that the run must not wait for the true time to reach what the clocks showed.
	momentary bool
	// behind and ahead bound the offsets that the clocks have shown. Injector.mu guards them.
	behind, ahead time.Duration
}

// moveClocks runs move, proves the fault and sets the clocks right. The clocks report the admitted error
// from before the first of them moves until all are right again, so that none ever understates its error.
func (e *episode) moveClocks(moved []*cluster.Node, admitted time.Duration, move func(*clockEpisode) error) error {
	c := &clockEpisode{episode: e, moved: moved, admitted: admitted}
	if admitted != 0 {
		if err := c.setAll(0); err != nil {
			return err
		}
	}
	err := move(c)
	if err == nil {
		e.prove("no node was seen to read a clock that was off", func() bool { return e.readClocks(moved) })
		e.noteLeaderAfter()
	}
	err = errors.Join(err, c.setAll(0))
	if admitted != 0 {
		c.admitted = 0
		err = errors.Join(err, c.setAll(0))
	}
	return err
}

func (c *clockEpisode) setAll(offset time.Duration) error {
	return c.set(func(int) kv.ClockFault { return kv.ClockFault{Offset: offset} })
}

func (c *clockEpisode) set(choose func(place int) kv.ClockFault) error {
	var nodes errgroup.Group
	for i, n := range c.moved {
		fault := choose(i)
		fault.Admitted = c.admitted
		nodes.Go(func() error {
			before, began := n.Clock(), time.Now()
			c.reached(fault.Offset)
			err := n.SetClock(c.ctx, fault)
			// The old drift ran on until the node took the request, which is by now.
			c.reached(before.Offset + time.Duration(float64(time.Since(began))*before.DriftPPM/1e6))
			c.mu.Lock()
			c.report.Clocks = append(c.report.Clocks, results.ClockChange{
				AtMS: c.nowMS(), Node: n.ID(), OffsetMS: milliseconds(fault.Offset),
				DriftPPM: fault.DriftPPM, AdmittedMS: milliseconds(fault.Admitted),
			})
			c.mu.Unlock()
			if fault.Offset != 0 { // The node may be killed, or stop itself, before the fault ends.
				c.readClock(n)
			}
			return err
		})
	}
	return nodes.Wait()
}

// reached notes that a moved clock may show this offset now.
func (c *clockEpisode) reached(offset time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.behind, c.ahead = min(c.behind, offset), max(c.ahead, offset)
	r, spread := &c.report, c.ahead-c.behind
	r.Spread, r.Unadmitted = max(r.Spread, spread), max(r.Unadmitted, offset.Abs()-c.admitted)
	if shown := time.Now().Add(offset + c.admitted); shown.After(r.Settled) && !c.momentary {
		r.Settled = shown
	}
	if limit := c.config.StopsPast; limit > 0 && spread > limit*95/100 {
		for _, n := range c.moved {
			c.badClock[n.ID()] = true
		}
	}
}

// spreadOut gives the first node reach, the second its opposite, and the rest something between.
func (e *episode) spreadOut(reach time.Duration) []time.Duration {
	offsets := []time.Duration{reach, -reach}
	for len(offsets) < len(e.nodes) {
		offsets = append(offsets, (time.Duration(e.random.Int64N(int64(2*reach))) - reach).Round(time.Millisecond))
	}
	return offsets
}

func (e *episode) describeEach(describe func(place int) string) string {
	parts := make([]string, len(e.nodes))
	for i, n := range e.nodes {
		parts[i] = n.ID() + " " + describe(i)
	}
	return strings.Join(parts, ", ")
}

func describeOffset(offset time.Duration) string {
	if offset < 0 {
		return fmt.Sprintf("%v behind", -offset)
	}
	return fmt.Sprintf("%v ahead", offset)
}

func skew(e *episode) error {
	offsets := e.spreadOut(admittedBound)
	return e.moveClocks(e.nodes, admittedBound, func(c *clockEpisode) error {
		e.announce(nil, "clocks: "+e.describeEach(func(i int) string { return describeOffset(offsets[i]) }))
		defer e.awaitEnd()
		return c.set(func(i int) kv.ClockFault { return kv.ClockFault{Offset: offsets[i]} })
	})
}

func drift(e *episode) error {
	offsets := e.spreadOut(driftReach)
	// A short episode drifts less far, since no clock runs a tenth fast.
	ppm := func(i int) float64 {
		return math.Round(1e6 * float64(offsets[i]) / float64(max(e.length, 10*driftReach)))
	}
	return e.moveClocks(e.nodes, admittedBound, func(c *clockEpisode) error {
		e.announce(nil, "clocks drift: "+e.describeEach(func(i int) string { return fmt.Sprintf("%+.0f ppm", ppm(i)) }))
		defer e.awaitEnd()
		return c.set(func(i int) kv.ClockFault { return kv.ClockFault{DriftPPM: ppm(i)} })
	})
}

// steps makes one clock jump, again and again, in one direction.
func steps(direction time.Duration) func(*episode) error {
	const jumps, jump = 3, 100 * time.Millisecond
	return func(e *episode) error {
		return e.moveClocks(anyNode(e), jumps*jump, func(c *clockEpisode) error {
			end := describeOffset(direction * jumps * jump)
			e.announce(c.moved, fmt.Sprintf("the clock of %s jumps %d times, to %s", list(c.moved), jumps, end))
			for i := range time.Duration(jumps) {
				if err := c.setAll((i + 1) * direction * jump); err != nil {
					return err
				}
				wait.Sleep(e.ctx, e.length/jumps)
			}
			return nil
		})
	}
}

func strobe(e *episode) error {
	return e.moveClocks(anyNode(e), admittedBound, func(c *clockEpisode) error {
		const format = "the clock of %s flips between %v ahead and behind every %v"
		e.announce(c.moved, fmt.Sprintf(format, list(c.moved), admittedBound, strobePeriod))
		for offset := admittedBound; time.Now().Before(e.ends) && e.ctx.Err() == nil; offset = -offset {
			if err := c.setAll(offset); err != nil {
				return err
			}
			wait.Sleep(e.ctx, strobePeriod)
		}
		return nil
	})
}

// unadmittedOffset moves one clock and admits nothing. The mirror episode moves it the other way.
func unadmittedOffset(distance time.Duration) func(*episode) error {
	return func(e *episode) error {
		offset := distance
		if (e.random.IntN(2) == 0) != e.mirror {
			offset = -offset
		}
		return e.moveClocks(anyNode(e), 0, func(c *clockEpisode) error {
			e.announce(c.moved, fmt.Sprintf("the clock of %s is %s", list(c.moved), describeOffset(offset)))
			if err := c.setAll(offset); err != nil {
				return err
			}
			e.awaitEnd()
			// Other faults can keep a node from measuring its clock, and two nodes cannot tell whose is wrong.
			limit := e.config.StopsPast
			if limit > 0 && distance > limit*3/2 && len(e.tracks) == 1 && len(e.nodes) >= 3 {
				e.awaitStop(c.moved[0])
			}
			return nil
		})
	}
}

func (e *episode) awaitStop(n *cluster.Node) {
	ctx, cancel := context.WithTimeout(e.ctx, stopPatience)
	defer cancel()
	exit, err := n.AwaitExit(ctx)
	stopped := err == nil && e.Excuses(exit)
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.report.MustStop++; stopped {
		e.report.Stopped++
	}
}

// skewApart sets two clocks off in opposite directions, for a moment at a time, and admits nothing.
// Each is within hlc's max offset of the true clocks, but the two are not within it of each other.
func skewApart(e *episode) error {
	const reach, apart, together = 350 * time.Millisecond, 600 * time.Millisecond, 1500 * time.Millisecond
	return e.moveClocks(e.nodes[:2], 0, func(c *clockEpisode) error {
		const format = "the clock of %s is %v ahead and that of %s as far behind, for %v at a time"
		e.announce(c.moved, fmt.Sprintf(format, c.moved[0].ID(), reach, c.moved[1].ID(), apart))
		for {
			err := c.set(func(i int) kv.ClockFault { return kv.ClockFault{Offset: []time.Duration{reach, -reach}[i]} })
			if err != nil || !wait.Sleep(e.ctx, apart) || time.Until(e.ends) < together {
				return err
			}
			if err := c.setAll(0); err != nil {
				return err
			}
			wait.Sleep(e.ctx, together)
		}
	})
}

// skewMany moves any number of clocks, each by its own amount, and admits nothing.
func skewMany(e *episode) error {
	if e.random.IntN(2) == 0 {
		e.prefer(e.led)
	}
	offsets, moved := make([]time.Duration, len(e.nodes)), 1+e.random.IntN(len(e.nodes))
	for i := range moved {
		offsets[i] = e.eitherWay(logUniform(e.random, 20*time.Millisecond, 10*time.Second).Round(time.Millisecond))
	}
	// Every node counts as moved, because a right clock among wrong ones has cause to stop too.
	return e.moveClocks(e.nodes, 0, func(c *clockEpisode) error {
		e.announce(e.nodes[:moved], "clocks: "+e.describeEach(func(i int) string { return describeOffset(offsets[i]) }))
		defer e.awaitEnd()
		return c.set(func(i int) kv.ClockFault { return kv.ClockFault{Offset: offsets[i]} })
	})
}

func (e *episode) eitherWay(distance time.Duration) time.Duration {
	return []time.Duration{distance, -distance}[e.random.IntN(2)]
}
