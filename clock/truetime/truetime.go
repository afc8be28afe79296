// Package truetime implements Spanner's interval clock (Corbett and others, 2012).
//
// A reading is an interval that holds the true time, provided that the source's error is within
// epsilon. Nothing here can check that: a source that is further out breaks the order silently.
package truetime

import (
	"context"
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// recheck is how soon a waiter notices that the source has stepped or that epsilon has shrunk.
const recheck = 10 * time.Millisecond

// format is the first byte of an interval's binary form.
const format = 1

// Interval holds the true time, ends included.
type Interval struct {
	Earliest, Latest time.Time
}

// Before reports whether i certainly came before j. If neither is before the other, the order is unknown.
func (i Interval) Before(j Interval) bool { return i.Latest.Before(j.Earliest) }

// MarshalBinary returns a format byte and both ends, each as Unix seconds and nanoseconds.
// It never fails.
func (i Interval) MarshalBinary() ([]byte, error) {
	w := wire.Writer{format}
	for _, end := range []time.Time{i.Earliest, i.Latest} {
		w.Int(end.Unix())
		w.Uint(uint64(end.Nanosecond()))
	}
	return w, nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else. The times are in UTC.
func (i *Interval) UnmarshalBinary(data []byte) error {
	r := wire.NewReader(data)
	r.Format(format)
	end := func() time.Time {
		seconds, nanoseconds := r.Int(), r.Uint()
		r.Require(nanoseconds < uint64(time.Second), "the nanoseconds are out of range")
		return time.Unix(seconds, int64(nanoseconds)).UTC()
	}
	decoded := Interval{Earliest: end(), Latest: end()}
	if err := r.Finish(); err != nil {
		return fmt.Errorf("truetime: %w", err)
	}
	*i = decoded
	return nil
}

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
