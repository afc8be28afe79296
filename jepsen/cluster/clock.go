package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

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

// Clock returns the state of the node's clock, with its drift so far in the offset.
func (n *Node) Clock() kv.ClockFault {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.clock.now()
}

// SetClock sets the node's clock, which keeps that state across restarts. It returns once the node
// has the new state or is down, so it waits for a node that is paused or still starting.
func (n *Node) SetClock(ctx context.Context, fault kv.ClockFault) error {
	setter, ok := n.client.(ClockSetter)
	if !ok {
		return errors.New("this store's clocks cannot be moved")
	}
	n.settingClock.Lock()
	defer n.settingClock.Unlock()
	n.mu.Lock()
	n.clock.set(fault)
	p := n.process
	n.mu.Unlock()
	for p.running() {
		err := setter.SetClock(ctx, fault)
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
