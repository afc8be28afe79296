package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
)

// tenFaults has one fault in each second, whose seed is its place.
func tenFaults() trial {
	t := trial{test: jepsen.Test{Time: 15 * time.Second}, cluster: Cluster{Flags: []string{"--a", "--b", "--c"}}}
	for i := range uint64(10) {
		start := time.Duration(i+1) * time.Second
		t.faults = append(t.faults, nemesis.Timed{Name: "kill", Start: start, Length: 900 * time.Millisecond, Seed: i})
	}
	return t
}

func TestShrinkingKeepsOnlyWhatTheFailureNeeds(t *testing.T) {
	const needed = 400 * time.Millisecond
	fails := func(c trial) bool {
		has := func(seed uint64) bool {
			i := slices.IndexFunc(c.faults, func(f nemesis.Timed) bool { return f.Seed == seed })
			return i >= 0 && c.faults[i].Length >= needed
		}
		return has(2) && has(6) && slices.Contains(c.cluster.Flags, "--b")
	}
	original := tenFaults()
	got := shrink(original, func(c trial) (bool, time.Duration) { return fails(c), c.test.Time })

	if !fails(got) || len(got.faults) != 2 || !slices.Equal(got.cluster.Flags, []string{"--b"}) {
		t.Fatalf("shrunk to %v with %v", got.faults, got.cluster.Flags)
	}
	first, last := got.faults[0], got.faults[1]
	if first.Start > 2*shrinkStep || first.Length >= 2*needed || got.test.Time > last.Start+needed+2*shrinkStep {
		t.Errorf("%v in %v could be shorter", got.faults, got.test.Time)
	}
	if want := tenFaults(); !slices.Equal(original.faults, want.faults) || len(original.cluster.Flags) != 3 {
		t.Errorf("the drawn trial was changed to %+v", original)
	}
}

func TestShrinkingReturnsTheDrawnTrialIfNoOtherFails(t *testing.T) {
	got := shrink(tenFaults(), func(trial) (bool, time.Duration) { return false, 0 })
	if want := tenFaults(); !slices.Equal(got.faults, want.faults) || got.test.Time != want.test.Time {
		t.Errorf("got %+v", got)
	}
}

func TestShrinkingStopsAtItsBudget(t *testing.T) {
	attempts := 0
	shrink(tenFaults(), func(trial) (bool, time.Duration) {
		attempts++
		return false, shrinkBudget / 4
	})
	if attempts != 4 {
		t.Errorf("made %d attempts of a quarter of the budget each", attempts)
	}
}
