package driver

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// timeout is long enough for an election or a commit wait, and short enough that a client which
	// is cut off tries several times during a fault.
	timeout = 1500 * time.Millisecond
	// patientTimeout is for the operations before and after the faults.
	patientTimeout = 10 * time.Second
	retryPause     = 100 * time.Millisecond
	// burst is the start of each period, in which a third of the operations begin, so that they
	// overlap even at a low rate.
	burst = 2 * time.Millisecond
)

// Run keeps the clients busy until stop closes or ctx ends, and waits for their last operations.
func (d *Driver) Run(ctx context.Context, stop <-chan struct{}) {
	for done := d.plan.first == nil; !done; {
		c := d.clients[0]
		done = d.perform(ctx, c, d.plan.first(c), patientTimeout) == nil
		if !done && !pause(ctx, stop, retryPause) {
			return
		}
	}
	var clients sync.WaitGroup
	for _, c := range d.clients {
		clients.Go(func() {
			for pause(ctx, stop, c.untilDue()) {
				_ = d.perform(ctx, c, d.plan.next(c), timeout)
				c.slot++
			}
		})
	}
	clients.Wait()
}

// untilDue picks the moment of the next operation. A client that was held up does not catch up.
func (c *client) untilDue() time.Duration {
	period, now := c.period(), time.Since(c.Start)-c.phase
	c.slot = max(c.slot, int(now/period))
	spread := period
	if c.pace.IntN(3) == 0 {
		spread = min(burst, period)
	}
	return time.Duration(c.slot)*period + time.Duration(c.pace.Int64N(int64(spread)+1)) - now
}

// pause reports false if it was cut short.
func pause(ctx context.Context, stop <-chan struct{}, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-stop:
	case <-time.After(d):
		return true
	}
	return false
}

func (d *Driver) perform(ctx context.Context, c *client, o operation, limit time.Duration) error {
	entry := history.Op{Process: integer(c.process), Type: history.Invoke, F: o.f, Value: o.value, Node: c.node.ID}
	d.recorder.record(entry)
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	value, err := o.run(ctx)
	switch {
	case err == nil:
		entry.Type = history.OK
		if !value.IsNil() {
			entry.Value = value
		}
	case o.readOnly || kv.IsNotApplied(err):
		entry.Type, entry.Error = history.Fail, kv.AsError(err).Error()
	default:
		entry.Type, entry.Error = history.Info, kv.AsError(err).Error()
		c.process += c.clients()
		c.past = nil
	}
	d.recorder.record(entry)
	return err
}

// Finish reads every key from every node, at the store's default consistency.
func (d *Driver) Finish(ctx context.Context) error {
	var nodes errgroup.Group
	for i, node := range d.config.Nodes {
		c := d.clients[i]
		c.node, c.level = node, ""
		nodes.Go(func() error {
			for _, o := range d.plan.final(c) {
				if err := persist(ctx, func() error { return d.perform(ctx, c, o, patientTimeout) }); err != nil {
					return fmt.Errorf("a final read on %s failed: %w", node.ID, err)
				}
			}
			return nil
		})
	}
	return nodes.Wait()
}

// persist repeats an attempt until it succeeds or ctx ends, and returns its last error.
func persist(ctx context.Context, attempt func() error) error {
	for {
		if err := attempt(); err == nil || !pause(ctx, nil, retryPause) {
			return err
		}
	}
}
