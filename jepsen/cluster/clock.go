package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/kv"
)

// injectedClock remembers a node's clock, so that a restart does not set it right.
type injectedClock struct {
	fault kv.ClockFault
	since time.Time
}

func (c *injectedClock) set(fault kv.ClockFault) { c.fault, c.since = fault, time.Now() }

func (c *injectedClock) now() kv.ClockFault {
	fault := c.fault
	fault.Offset += time.Duration(float64(time.Since(c.since)) * fault.DriftPPM / 1e6)
	return fault
}

func (n *Node) skewed(fault kv.ClockFault) kv.ClockFault {
	fault.Offset += n.cluster.config.Skew[n.id]
	return fault
}

// shifter returns the way to move a process's clock from outside, or nil if the node moves its own.
func (n *Node) shifter(p *process) host.ClockShifter {
	if _, ok := n.client.(ClockSetter); ok || p == nil {
		return nil
	}
	shifter, _ := p.Process.(host.ClockShifter)
	return shifter
}

// Clock returns the state of the node's clock, with its drift so far in the offset.
func (n *Node) Clock() kv.ClockFault {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.clock.now()
}

// SetClock sets the node's clock, which keeps that state across restarts. It returns once the node
// has the new state or is down, so it waits for a node that is paused or still starting.
func (n *Node) SetClock(ctx context.Context, fault kv.ClockFault) error {
	n.settingClock.Lock()
	defer n.settingClock.Unlock()
	n.mu.Lock()
	n.clock.set(fault)
	p := n.process
	n.mu.Unlock()
	setter, ok := n.client.(ClockSetter)
	if shifter := n.shifter(p); shifter != nil {
		return shifter.ShiftClock(n.skewed(fault))
	} else if !ok {
		return errors.New("this store's clocks cannot be moved")
	}
	for p.running() {
		err := setter.SetClock(ctx, n.skewed(fault))
		if err == nil {
			return nil
		}
		if ctx.Err() != nil || errors.Is(err, kv.ErrNotFound) || errors.Is(err, kv.ErrInvalid) {
			return fmt.Errorf("set the clock of %s: %w", n.id, err)
		}
		time.Sleep(pollInterval)
	}
	return nil
}

// ReadClock returns how far the node's clock is ahead of the host's, give or take the margin. The
// figure comes from the node, and not from what SetClock was told.
func (n *Node) ReadClock(ctx context.Context) (offset, margin time.Duration, err error) {
	if shifter := n.shifter(n.latest()); shifter != nil {
		offset, ok := shifter.ClockShift()
		if !ok {
			return 0, 0, fmt.Errorf("%s has not read its clock since it was moved", n.id)
		}
		return offset - n.cluster.config.Skew[n.id], 0, nil
	}
	reporter, ok := n.client.(interface {
		Status(context.Context) (kv.Status, error)
	})
	if !ok {
		return 0, 0, errors.ErrUnsupported
	}
	asked := time.Now()
	status, err := reporter.Status(ctx)
	if err == nil && status.Clock.Wall.IsZero() {
		err = errors.ErrUnsupported
	}
	margin = time.Since(asked) / 2
	return status.Clock.Wall.Sub(asked.Add(margin)) - n.cluster.config.Skew[n.id], margin, err
}
