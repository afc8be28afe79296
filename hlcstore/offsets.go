package hlcstore

import (
	"fmt"
	"strings"
	"time"
)

// sample is one measurement of how far a peer's physical clock is ahead of ours.
type sample struct {
	peer        string
	offset      time.Duration
	uncertainty time.Duration
}

// newSample takes our physical clock before and after the exchange, and the peer's during it.
func newSample(peer string, before, remote, after time.Time, roundTrip time.Duration) sample {
	// Round(0) drops the monotonic reading, which would hide a step of our own clock.
	elapsed := after.Round(0).Sub(before.Round(0))
	return sample{
		peer:        peer,
		offset:      remote.Sub(before.Round(0)) - elapsed/2,
		uncertainty: max(roundTrip, elapsed.Abs()) / 2,
	}
}

func (s sample) beyond(tolerated time.Duration) bool { return s.offset.Abs()-s.uncertainty > tolerated }

func describeSamples(samples []sample) string {
	parts := make([]string, len(samples))
	for i, s := range samples {
		parts[i] = fmt.Sprintf("%s %+.0fms (±%.0fms)", s.peer, milliseconds(s.offset), milliseconds(s.uncertainty))
	}
	return strings.Join(parts, ", ")
}

// clockVerdict is what a round of samples says of our own clock.
type clockVerdict int

const (
	// unmeasured is too few answers. Silence is never evidence of skew.
	unmeasured clockVerdict = iota
	// confirmed is agreement with a majority, ourselves included.
	confirmed
	// disputed is a disagreement that does not show whose clock is wrong.
	disputed
	// outvoted is disagreement with a majority of the whole cluster. Peers that agree with each
	// other are never outvoted by one bad clock.
	outvoted
)

func judgeClock(samples []sample, clusterSize int, tolerated time.Duration) clockVerdict {
	against := 0
	for _, s := range samples {
		if s.beyond(tolerated) {
			against++
		}
	}
	switch agreeing := 1 + len(samples) - against; {
	case against > clusterSize/2:
		return outvoted
	case agreeing > clusterSize/2:
		return confirmed
	case against > 0:
		return disputed
	default:
		return unmeasured
	}
}
