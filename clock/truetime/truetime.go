// Package truetime implements Spanner's interval clock (Corbett and others, 2012).
//
// A reading is an interval that holds the true time, provided that the source's error is within
// epsilon. Nothing here can check that: a source that is further out breaks the order silently.
package truetime

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

// recheck is how soon a waiter notices that the source has stepped or that epsilon has shrunk.
const recheck = 10 * time.Millisecond

// Interval holds the true time, ends included.
type Interval struct {
	Earliest, Latest time.Time
}

// Before reports whether i certainly came before j. If neither is before the other, the order is unknown.
func (i Interval) Before(j Interval) bool { return i.Latest.Before(j.Earliest) }

// Clock reads intervals. It is safe for concurrent use if its epsilon function is.
type Clock struct {
	source  clock.Source
	epsilon func() time.Duration
}

// New returns a clock whose source is within epsilon() of true time. A negative epsilon counts as 0.
func New(source clock.Source, epsilon func() time.Duration) *Clock {
	return &Clock{source: source, epsilon: epsilon}
}

// Fixed returns an epsilon that is always d.
func Fixed(d time.Duration) func() time.Duration { return func() time.Duration { return d } }

// Now returns the source's time, give or take epsilon.
func (c *Clock) Now() Interval {
	// The interval is about wall time; a monotonic reading would take over comparisons.
	now, epsilon := c.source.Now().Round(0), max(c.epsilon(), 0)
	return Interval{Earliest: now.Add(-epsilon), Latest: now.Add(epsilon)}
}

// After reports whether t has certainly passed.
func (c *Clock) After(t time.Time) bool { return c.Now().Earliest.After(t) }

// Before reports whether t has certainly not arrived.
func (c *Clock) Before(t time.Time) bool { return c.Now().Latest.Before(t) }

// CommitWait returns nil once t has certainly passed, or the context's error.
// For a t taken from Now().Latest it lasts twice epsilon.
func (c *Clock) CommitWait(ctx context.Context, t time.Time) error {
	for {
		left := t.Sub(c.Now().Earliest)
		if left < 0 {
			return nil
		}
		if !wait.Sleep(ctx, min(left, recheck)+time.Microsecond) {
			return ctx.Err()
		}
	}
}
