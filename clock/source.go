// Package clock provides sources of physical time. Its subpackages hold the logical clocks:
// lamport, vector, dvv, hlc, truetime, itc and bloom.
//
// Code that reads time through a [Source] can be run against a clock that is wrong on purpose.
package clock

import (
	"sync"
	"time"
)

// Source reads physical time. Readings may go backwards. Implementations are safe for concurrent use.
type Source interface {
	Now() time.Time
}

// System is the host's clock.
type System struct{}

// Now returns [time.Now].
func (System) Now() time.Time { return time.Now() }

// Manual is a clock that moves only when told to. Its times carry no monotonic reading.
type Manual struct {
	mu  sync.Mutex
	now time.Time
}

// NewManual returns a clock that stands at start.
func NewManual(start time.Time) *Manual { return &Manual{now: start.Round(0)} }

// Now returns the time at which the clock stands.
func (m *Manual) Now() time.Time {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.now
}

// Set moves the clock to t, which may be in its past.
func (m *Manual) Set(t time.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = t.Round(0)
}

// Advance moves the clock by d, which may be negative.
func (m *Manual) Advance(d time.Duration) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.now = m.now.Add(d)
}
