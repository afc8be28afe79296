package hlcstore

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

// This file holds the rules by which a node judges its own clock. They are pure functions of one
// round of measurements.

// maxClockLead is how far a node's timestamps may be ahead of a majority's on "truetime", and on
// "hlc" with --crash-stop=false. Smaller errors are let through, with the anomalies that they cause
// in the systems that these model. It also bounds how long such an error outlasts its repair.
const maxClockLead = 5 * time.Second

// sample says that a peer's physical clock is ahead of ours by offset, give or take uncertainty.
type sample struct {
	peer                string
	offset, uncertainty time.Duration
	// epsilon is the error that the peer's clock admits to. It is 0 on "hlc".
	epsilon time.Duration
	// relayed is set if another peer took the measurement.
	relayed bool
}

// beyond reports whether the clocks are certainly more than a distance apart.
func (s sample) beyond(distance time.Duration) bool { return s.offset.Abs()-s.uncertainty > distance }

// within reports whether the clocks are certainly at most a distance apart.
func (s sample) within(distance time.Duration) bool {
	return s.offset.Abs() <= distance-s.uncertainty
}

func describeSamples(samples []sample) string {
	var parts []string
	for _, s := range tightest(samples) {
		offset, uncertainty := milliseconds(s.offset), milliseconds(s.uncertainty)
		parts = append(parts, fmt.Sprintf("%s %+.0fms (±%.0fms)", s.peer, offset, uncertainty))
	}
	if len(parts) == 0 {
		return "no peer answered"
	}
	return strings.Join(parts, ", ")
}

// tightest returns the least uncertain sample of each peer.
func tightest(samples []sample) (best []sample) {
	for _, s := range samples {
		i := slices.IndexFunc(best, func(other sample) bool { return other.peer == s.peer })
		if i < 0 {
			best = append(best, s)
		} else if s.uncertainty < best[i].uncertainty {
			best[i] = s
		}
	}
	return best
}

// clockVerdict is what a round says of our own clock.
type clockVerdict int

const (
	// unmeasured means too few usable answers. Silence is evidence neither for nor against a clock.
	unmeasured clockVerdict = iota
	// confirmed means agreement with a majority of the voters, this node included.
	confirmed
	// disputed means a disagreement that does not show that a majority is against this clock.
	disputed
	// outvoted means disagreement with a majority of all voters. One bad clock never outvotes a good one.
	outvoted
)

// round is one node's measurements of its peers, all taken against the same reading of its clock.
type round struct {
	self    string
	voters  []string
	samples []sample
	// epsilon is the error that our own clock admits to.
	epsilon   time.Duration
	maxOffset time.Duration
}

// toleratedOffset leaves a fifth of the max offset for what clocks do between two rounds.
func toleratedOffset(maxOffset time.Duration) time.Duration { return maxOffset / 5 * 4 }

// tally counts the voters that this node measured itself. A sample may neither agree nor disagree.
func (r round) tally(judge func(sample) (agrees, disagrees bool)) clockVerdict {
	with, against := 0, 0
	if slices.Contains(r.voters, r.self) {
		with++
	}
	for _, s := range r.samples {
		switch agrees, disagrees := judge(s); {
		case s.relayed || !slices.Contains(r.voters, s.peer):
		case disagrees:
			against++
		case agrees:
			with++
		}
	}
	switch half := len(r.voters) / 2; {
	case against > half:
		return outvoted
	case with > half:
		return confirmed
	case against > 0:
		return disputed
	default:
		return unmeasured
	}
}

// judgeOffset asks whether our clock is as close to the others as the backend's promise needs. The
// uncertainty of a sample is half its round trip, which covers any split of the delay between the
// two directions. A sample too uncertain to show the clocks within the max offset confirms nothing.
func (r round) judgeOffset() clockVerdict {
	verdict := r.tally(func(s sample) (agrees, disagrees bool) {
		admitted := r.epsilon + s.epsilon
		return s.within(r.maxOffset + admitted), s.beyond(toleratedOffset(r.maxOffset) + admitted)
	})
	if verdict == confirmed && r.isOuterEnd() {
		return disputed
	}
	return verdict
}

// isOuterEnd reports whether our clock is one of a pair that are too far apart, although a majority
// agrees with each: -350 ms and +350 ms both agree with 0, and are 700 ms apart. At least one of such a
// pair is more than half the tolerated offset from the median clock, and that one must not be used.
func (r round) isOuterEnd() bool {
	tolerated := toleratedOffset(r.maxOffset)
	clocks := append(tightest(r.samples), sample{peer: r.self})
	slices.SortFunc(clocks, func(a, b sample) int { return cmp.Compare(a.offset, b.offset) })
	median := clocks[(len(clocks)-1)/2].offset/2 + clocks[len(clocks)/2].offset/2
	if median.Abs() <= tolerated/2 {
		return false
	}
	return slices.ContainsFunc(clocks, func(far sample) bool {
		// A peer that is too far from a majority stops by itself, and is no reason for others to.
		against := 0
		for _, other := range clocks {
			gap := sample{offset: far.offset - other.offset, uncertainty: far.uncertainty + other.uncertainty}
			if gap.beyond(tolerated) && slices.Contains(r.voters, other.peer) {
				against++
			}
		}
		return far.beyond(tolerated+r.epsilon+far.epsilon) && against <= len(r.voters)/2
	})
}

// judgeLead asks only whether our timestamps are at most maxClockLead ahead of the others'. Those of
// a slow clock are pushed up by the leaseholder, and leave nothing behind.
func (r round) judgeLead() clockVerdict {
	return r.tally(func(s sample) (agrees, disagrees bool) {
		tooFar := s.offset+s.epsilon+s.uncertainty < r.epsilon-maxClockLead
		return !tooFar, tooFar
	})
}
