package matrix

import (
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

func finding(check string, verdict checker.Verdict, promised bool) results.Finding {
	return results.Finding{
		Check: check, Promised: promised, Result: checker.Result{
			Verdict: verdict, Amounts: map[string]float64{"lost": 3},
		},
	}
}

func TestCells(t *testing.T) {
	run := func(promise results.Promise, findings ...results.Finding) results.Run {
		return results.Run{Promise: promise, Findings: findings}
	}
	passed := finding("causal", checker.Valid, true)
	for i, test := range []struct {
		run      results.Run
		standing Standing
		decider  string
		lost     int
	}{
		{run(results.Held, passed), Kept, "causal", 0},
		{run(results.Held, finding("causal", checker.Valid, false)), Unpromised, "causal", 0},
		{run(results.Held, finding("causal", checker.Invalid, false)), Expected, "causal", 3},
		{run(results.Broken, passed, finding("converges", checker.Invalid, true)), Broken, "converges", 3},
		{run(results.Unknown, passed), Undecided, "causal", 0},
		{run(results.Unknown, finding("causal", checker.Unknown, true)), Undecided, "causal", 0},
		{run(results.Held), Undecided, "", 0},
		{results.Run{CouldNotRun: true}, NotRun, "", 0},
		{results.Run{NotApplicable: true}, NotApplicable, "", 0},
	} {
		c := CellOf([]results.Run{test.run}, 0, "causal")
		if c.Standing != test.standing || c.Finding.Check != test.decider || c.Lost != test.lost {
			t.Errorf("case %d: got %s by %q with %d lost", i, c.Standing, c.Finding.Check, c.Lost)
		}
	}
}

func TestPercentNeverRoundsToAllOrNone(t *testing.T) {
	for share, want := range map[float64]string{0: "0%", 0.001: "1%", 0.666: "67%", 0.999: "99%", 1: "100%"} {
		if got := Percent(share); got != want {
			t.Errorf("%v: got %s, want %s", share, got, want)
		}
	}
}

func TestFaultInWords(t *testing.T) {
	cut := []results.Fault{{Nodes: []string{"n2"}, Description: "n2 cut off; bytes are held"}}
	drift := []results.ClockChange{{Node: "n1", DriftPPM: 1000}, {Node: "n2", OffsetMS: -5}, {AtMS: 10_000, Node: "n1"}}
	runs := []results.Run{
		{Nemesis: "none"},
		{Nemesis: "partition", Timeline: results.Timeline{Faults: cut}},
		{Nemesis: "drift", Nodes: []string{"n1", "n2", "n3"}, Timeline: results.Timeline{Faults: cut, Clocks: drift}},
	}
	for nemesis, want := range map[string]string{"none": "", "partition": "one node cut off",
		"drift": "clocks up to 15ms apart"} {
		if got := FaultInWords(runs, nemesis); got != want {
			t.Errorf("%s: got %q, want %q", nemesis, got, want)
		}
	}
}
