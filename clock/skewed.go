package clock

import (
	"sync"
	"sync/atomic"
	"time"
)

// Skewed is a clock that differs from another by an offset, which can step and drift.
// Its times carry no monotonic reading, so that comparing two of them shows the skew.
type Skewed struct {
	base Source
	// mu serialises changes. Readers do not take it, since a change replaces the whole skew atomically.
	mu   sync.Mutex
	skew atomic.Pointer[skew]
}

// skew is the offset that held at a time of the base clock, and its rate of change since.
type skew struct {
	since  time.Time
	offset time.Duration
	ppm    float64
}

func (s *skew) at(base time.Time) time.Duration {
	if s.ppm == 0 {
		return s.offset
	}
	return s.offset + time.Duration(float64(base.Sub(s.since))*s.ppm/1e6)
}

// NewSkewed returns a clock that agrees with base until it is told otherwise.
func NewSkewed(base Source) *Skewed {
	s := &Skewed{base: base}
	s.skew.Store(&skew{})
	return s
}

// Now returns the base clock's time plus the current offset.
func (s *Skewed) Now() time.Time {
	current := s.skew.Load()
	now := s.base.Now()
	return now.Round(0).Add(current.at(now))
}

// Offset returns how far the clock is now ahead of its base, drift included.
func (s *Skewed) Offset() time.Duration { return s.skew.Load().at(s.base.Now()) }

// SetOffset puts the clock d ahead of its base. Any drift goes on from there.
func (s *Skewed) SetOffset(d time.Duration) { s.change(func(k *skew) { k.offset = d }) }

// Step makes the clock jump by d, which may be negative.
func (s *Skewed) Step(d time.Duration) { s.change(func(k *skew) { k.offset += d }) }

// SetDrift makes the clock gain ppm microseconds each second from now on. It does not jump.
func (s *Skewed) SetDrift(ppm float64) { s.change(func(k *skew) { k.ppm = ppm }) }

func (s *Skewed) change(edit func(*skew)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now, old := s.base.Now(), s.skew.Load()
	next := &skew{since: now, offset: old.at(now), ppm: old.ppm}
	edit(next)
	s.skew.Store(next)
}
