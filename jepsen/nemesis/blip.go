package nemesis

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// blip sets one clock far off for a moment, as a bad answer from a time server does.
func blip(e *episode) (err error) {
	offset := e.eitherWay(logUniform(e.random, time.Second, time.Hour).Round(time.Second))
	e.length = min(e.length, time.Second)
	if e.random.IntN(2) == 0 {
		e.prefer(e.led)
	}
	// A node with no peers must believe the time at which it starts, and could then have to wait an hour
	// for the true time to catch up. No store owes service after that, so such a node starts after the blip.
	if len(e.nodes) == 1 && offset > 0 {
		if !e.until(proofPatience, e.holdRestartsIfReady) {
			e.miss("the only node was not ready")
			return nil
		}
		defer func() { err = errors.Join(err, e.bringUp(e.nodes)) }()
	}
	return e.moveClocks(anyNode(e), 0, func(c *clockEpisode) error {
		c.momentary = true
		const format = "the clock of %s is %s for %v"
		e.announce(c.moved, fmt.Sprintf(format, list(c.moved), describeOffset(offset), e.length))
		defer e.awaitEnd()
		return c.setAll(offset)
	})
}

// holdRestartsIfReady reports whether the only node is ready, and if so holds its restarts. The hold comes
// first, so that the process that answered is the only one that can run until bringUp.
func (e *episode) holdRestartsIfReady() bool {
	ctx, cancel := context.WithTimeout(e.ctx, statusTimeout)
	defer cancel()
	e.holdRestarts(e.nodes)
	if e.nodes[0].PID() != 0 && e.nodes[0].Client().Ready(ctx) == nil {
		return true
	}
	_ = e.bringUp(e.nodes) // The run's last phase reports a node that stays down.
	return false
}
