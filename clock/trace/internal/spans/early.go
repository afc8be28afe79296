package spans

import (
	"time"

	"github.com/ordo-kv/ordo/clock/trace/internal/input"
)

// mayOverlap reports whether only fact 2 of [Clocks] holds between s and its cause.
func (s *Span) mayOverlap(c Cause) bool { return s.polls || c.Link && s.kind != consumer }

// Resolution is how far below the truth s's start may be. Many tracers cut times to whole milliseconds.
func (s *Span) Resolution() int64 {
	for _, unit := range [...]time.Duration{time.Millisecond, time.Microsecond} {
		if s.Start%int64(unit) == 0 {
			return int64(unit)
		}
	}
	return 1
}

// startsBefore returns how long before wall s starts, or 0 if the cut of its time explains that.
func (s *Span) startsBefore(wall int64) int64 { return beyond(wall-s.Start, s.Resolution()) }

// endsBefore is startsBefore for the end, which is a start and a duration that may both be cut.
func (s *Span) endsBefore(wall int64) int64 { return beyond(wall-s.End, 2*s.Resolution()) }

func beyond(lag, slack int64) int64 {
	if lag < slack {
		return min(lag, 0)
	}
	return lag
}

// Early returns how long before its cause s seems to start, or 0. It shows skew only if the hosts
// differ and the span cannot have been running already.
func (s *Span) Early(c Cause) (by int64, showsSkew bool) {
	if !s.timed() || !c.timed() {
		return 0, false
	}
	by = max(s.startsBefore(c.Start), 0)
	lag, bounded := s.lag(c)
	return by, bounded && lag > 0 && s.hasClock() && c.hasClock() && !s.sameHost(c.Span)
}

// lag applies facts 1 and 2 to s and a cause.
func (s *Span) lag(c Cause) (by int64, bounded bool) {
	if s.mayOverlap(c) {
		return s.endsBefore(c.Start), s.End != input.NoTime
	}
	return s.startsBefore(c.Start), true
}

func (s *Span) hasClock() bool { return s.timed() && s.Origin.known() }
