package hlc

import (
	"context"
	"fmt"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

// catchUpPoll is how soon a waiter notices that its source has stepped.
const catchUpPoll = 10 * time.Millisecond

// bound is a durable wall time above that of every timestamp issued.
type bound struct {
	store  clock.BoundStore
	window time.Duration
	mu     sync.Mutex // held while storing, which ticks below the old bound do not wait for
	wall   atomic.Int64
}

// Open returns a clock that never reuses a timestamp, even if physical time steps back while it is down.
//
// It stores a bound that is window ahead, and stores another before passing it. A longer window
// means fewer writes, and a restarted clock that begins further ahead: see [Clock.CatchUp].
func Open(source clock.Source, maxOffset time.Duration, store clock.BoundStore, window time.Duration) (*Clock, error) {
	if window <= 0 {
		return nil, fmt.Errorf("hlc: the bound's window must be positive, not %v", window)
	}
	stored, err := store.LoadBound()
	if err != nil {
		return nil, fmt.Errorf("hlc: load the bound: %w", err)
	}
	if stored >= math.MaxInt64 {
		return nil, fmt.Errorf("%w: the stored bound is %d", ErrExhausted, stored)
	}
	c := New(source, maxOffset)
	c.last = Timestamp{Wall: int64(stored)}
	c.bound = &bound{store: store, window: window}
	c.bound.wall.Store(int64(stored))
	return c, nil
}

// Extend stores a new bound if less than half of the window is left. Calling it in the background,
// four times a window, keeps the disk out of Now. It does nothing on a clock from [New].
func (c *Clock) Extend() error {
	if c.bound == nil {
		return nil
	}
	now := Timestamp{Wall: max(c.Last().Wall, c.source.Now().UnixNano())}
	return c.bound.raise(now, c.bound.window/2)
}

// CatchUp waits until physical time has reached the timestamps issued so far. Call it after [Open]
// and before serving, or peers may refuse this clock's timestamps as too far ahead.
func (c *Clock) CatchUp(ctx context.Context) error {
	target := c.Last().Time()
	for {
		behind := target.Sub(c.source.Now())
		if behind <= 0 {
			return nil
		}
		if !wait.Sleep(ctx, min(behind, catchUpPoll)) {
			return fmt.Errorf("hlc: physical time is %v behind timestamps already issued: %w", behind, ctx.Err())
		}
	}
}

// cover returns once the stored bound is above t.
func (b *bound) cover(t Timestamp) error {
	if b == nil || t.Wall < b.wall.Load() {
		return nil
	}
	return b.raise(t, 0)
}

// raise stores a bound one window above t, unless the present one is more than margin above it.
func (b *bound) raise(t Timestamp, margin time.Duration) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if t.Add(margin).Wall < b.wall.Load() {
		return nil
	}
	wall := t.Add(b.window).Wall
	if wall == math.MaxInt64 {
		return ErrExhausted
	}
	if err := b.store.StoreBound(uint64(wall)); err != nil {
		return fmt.Errorf("hlc: store the bound: %w", err)
	}
	b.wall.Store(wall)
	return nil
}
