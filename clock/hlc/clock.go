// Package hlc implements hybrid logical clocks (Kulkarni and others, 2014).
//
// If one event happened before another, its timestamp is lower, and every timestamp stays close
// to physical time. The converse does not hold: a lower timestamp may belong to a concurrent event.
package hlc

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/clock"
)

// ErrTooFarAhead reports a remote timestamp that is more than the max offset ahead of physical time.
var ErrTooFarAhead = errors.New("hlc: timestamp is too far ahead")

// ErrExhausted reports a clock that was moved to the last timestamp there is, in the year 2262.
var ErrExhausted = errors.New("hlc: no timestamps are left")

// Clock issues timestamps. It is safe for concurrent use.
//
//  1. Each timestamp is above all that the clock has issued or accepted, whatever physical time does.
//  2. On a clock from [Open], each is also below the stored bound, where the next start begins.
type Clock struct {
	source    clock.Source
	maxOffset time.Duration
	bound     *bound // nil if nothing is persisted

	mu   sync.Mutex
	last Timestamp
}

// New returns a clock that keeps nothing across restarts. A maxOffset of 0 turns Update's check off.
func New(source clock.Source, maxOffset time.Duration) *Clock {
	return &Clock{source: source, maxOffset: maxOffset}
}

// Physical returns the source's time, untouched by remote timestamps.
func (c *Clock) Physical() time.Time { return c.source.Now() }

// MaxOffset returns how far ahead of physical time Update lets a timestamp be.
func (c *Clock) MaxOffset() time.Duration { return c.maxOffset }

// Now stamps a local event or a send. It panics if [Clock.Tick] would fail, since no timestamp is safe then.
func (c *Clock) Now() Timestamp {
	t, err := c.Tick()
	if err != nil {
		panic(err)
	}
	return t
}

// Tick is Now with an error: the bound could not be stored, or [ErrExhausted].
func (c *Clock) Tick() (Timestamp, error) {
	physical := c.source.Now().UnixNano()
	c.mu.Lock()
	t := Timestamp{Wall: physical}
	if physical <= c.last.Wall {
		t = c.last.Next()
	}
	c.last = t
	c.mu.Unlock()
	if t == highest {
		return Timestamp{}, ErrExhausted
	}
	if err := c.bound.cover(t); err != nil {
		return Timestamp{}, err
	}
	return t, nil
}

// Update makes every later timestamp higher than remote; call Now next to stamp the receive.
// If remote is more than the max offset ahead of physical time, the error wraps [ErrTooFarAhead].
// After any error the clock is as it was.
func (c *Clock) Update(remote Timestamp) error {
	if c.maxOffset > 0 {
		physical := c.source.Now()
		if limit := (Timestamp{Wall: physical.UnixNano()}).Add(c.maxOffset); remote.Wall > limit.Wall {
			return fmt.Errorf("%w: %v ahead of this clock, and the max offset is %v",
				ErrTooFarAhead, remote.Time().Sub(physical), c.maxOffset)
		}
	}
	if remote.Wall == highest.Wall {
		return ErrExhausted
	}
	if err := c.bound.cover(remote); err != nil {
		return err
	}
	c.Forward(remote)
	return nil
}

// Forward is Update with no check, for timestamps that are already trusted, such as those in the
// node's own log. It does not touch the disk: the bound follows with the next timestamp issued.
func (c *Clock) Forward(t Timestamp) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last.Less(t) {
		c.last = t
	}
}

// Last returns the highest timestamp issued or accepted, without issuing one.
func (c *Clock) Last() Timestamp {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.last
}
