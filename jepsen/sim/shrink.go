package sim

import (
	"slices"
	"time"

	"github.com/ordo-kv/ordo/jepsen/nemesis"
)

const (
	// shrinkBudget bounds the simulated time of the runs that are made to shrink one failure. Unlike a
	// limit on real time, it gives the same result on every machine.
	shrinkBudget = 15 * time.Minute
	// nudges is how many timings are tried for a trial without some of its faults. Leaving a fault out
	// changes the timing of everything after it, which can hide a race that the others still allow.
	nudges = 3
	// shrinkStep is the smallest change of a time that is worth a run.
	shrinkStep = 100 * time.Millisecond
)

// attempt runs a trial, and returns whether it failed and how much simulated time it took.
type attempt func(trial) (failed bool, took time.Duration)

// shrinker holds the smallest trial that is known to fail.
type shrinker struct {
	best  trial
	fails attempt
	spent time.Duration
}

// shrink returns a trial with fewer and shorter faults, less time and fewer settings that still fails.
// It stops when no single step gets further, so another trial may be smaller still.
func shrink(failing trial, fails attempt) trial {
	s := &shrinker{best: failing, fails: fails}
	for progress := true; progress; {
		progress = s.endSooner()
		progress = s.dropFaults() || progress
	}
	s.dropSettings()
	s.shortenFaults()
	s.startSooner()
	s.endSooner()
	return s.best
}

// try keeps an edited copy of the best trial if it still fails.
func (s *shrinker) try(edit func(*trial)) bool {
	if s.spent >= shrinkBudget {
		return false
	}
	candidate := s.best
	candidate.faults, candidate.cluster.Flags = slices.Clone(candidate.faults), slices.Clone(candidate.cluster.Flags)
	edit(&candidate)
	failed, took := s.fails(candidate)
	if s.spent += max(took, time.Second); failed {
		s.best = candidate
	}
	return failed
}

// endSooner bisects the time, and cuts the faults off at the new end. What happens before that end
// stays exactly as it was.
func (s *shrinker) endSooner() (progress bool) {
	for passes := time.Duration(0); s.best.test.Time-passes > 2*shrinkStep; {
		end := ((passes + s.best.test.Time) / 2).Round(shrinkStep)
		failed := s.try(func(t *trial) {
			t.test.Time = end
			t.faults = slices.DeleteFunc(t.faults, func(f nemesis.Timed) bool { return f.Start >= end })
			for i, f := range t.faults {
				t.faults[i].Length = min(f.Length, end-f.Start)
			}
		})
		if progress = progress || failed; !failed {
			passes = end
		}
	}
	return progress
}

// dropFaults leaves out runs of faults, first long runs and then single faults.
func (s *shrinker) dropFaults() (progress bool) {
	for size := len(s.best.faults); size > 0; size /= 2 {
		for end := len(s.best.faults); end >= size; end -= size {
			for nudge := range time.Duration(nudges) {
				failed := s.try(func(t *trial) {
					t.faults = slices.Delete(t.faults, end-size, end)
					t.shift(nudge * time.Millisecond)
				})
				if progress = progress || failed; failed || size > 1 {
					break
				}
			}
		}
	}
	return progress
}

func (s *shrinker) dropSettings() {
	for i := len(s.best.cluster.Flags) - 1; i >= 0; i-- {
		s.try(func(t *trial) { t.cluster.Flags = slices.Delete(t.cluster.Flags, i, i+1) })
	}
}

func (s *shrinker) shortenFaults() {
	for i := range s.best.faults {
		halve := func(t *trial) { t.faults[i].Length = (t.faults[i].Length / 2).Round(time.Millisecond) }
		for s.best.faults[i].Length > shrinkStep && s.try(halve) {
		}
	}
}

// startSooner halves the quiet time before the first fault, for as long as the trial fails.
func (s *shrinker) startSooner() {
	halve := func(t *trial) { t.shift(-(t.faults[0].Start / 2).Round(time.Millisecond)) }
	for len(s.best.faults) > 0 && s.best.faults[0].Start > 2*shrinkStep && s.try(halve) {
	}
}

// shift moves all the faults, and the end of the run with them.
func (t *trial) shift(by time.Duration) {
	for i := range t.faults {
		t.faults[i].Start += by
	}
	t.test.Time += by
}
