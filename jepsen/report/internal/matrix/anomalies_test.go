package matrix

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// raced returns a run of 100 operations, in which so many of 10 races had two winners.
func raced(nemesis string, violations float64, promised bool) results.Run {
	f := results.Finding{Check: "one-winner", Promised: promised}
	f.Verdict, f.Amounts = checker.Valid, map[string]float64{"chances": 10, "violations": violations}
	r := results.Run{Backend: "b", Workload: "race", Nemesis: nemesis, Promise: results.Held, Ops: results.Ops{OK: 100}}
	if violations > 0 {
		f.Verdict = checker.Invalid
	}
	if violations > 0 && promised {
		r.Promise = results.Broken
	}
	r.Findings = []results.Finding{f}
	return r
}

func TestASightingSumsUpTheRuns(t *testing.T) {
	undecided, emulated := raced("kill", 0, true), raced("none", 1, false)
	undecided.Promise, emulated.Findings[0].Emulated = results.Unknown, true
	absent := results.Run{Backend: "b", Workload: "race", Nemesis: "kill", CouldNotRun: true}
	other := raced("kill", 0, true)
	other.Backend = "other"
	for want, runs := range map[string][]results.Run{
		"held":                {raced("none", 0, true), raced("kill", 0, true)},
		"held where promised": {raced("none", 0, true), raced("skew-beyond", 0, false)},
		"not seen in 200":     {raced("none", 0, false), raced("kill", 0, false)},
		"seen kill 2 of 10": {
			raced("skew-beyond", 9, false), raced("partition", 5, false), raced("kill", 2, false),
		},
		"seen skew 1 of 10":         {raced("skew,jitter", 9, false), raced("skew", 1, false), raced("none", 0, false)},
		"seen offset=900ms 3 of 10": {raced("offset=2s", 9, false), raced("offset=900ms", 3, false)},
		"seen† no fault 1 of 10":    {emulated},
		"BROKEN partition 1 of 10":  {raced("none", 4, false), raced("partition", 1, true)},
		"unknown":                   {raced("none", 0, true), undecided},
		"not run":                   {raced("none", 0, true), absent, other},
	} {
		s := Anomalies(runs)[0].Sightings[0]
		state, qualifier := s.Words()
		got := strings.Join(strings.Fields(fmt.Sprint(state, " ", qualifier, " ", s.Frequency())), " ")
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAFailedCheckShowsOnlyTheAnomaliesThatItCounted(t *testing.T) {
	r := results.Run{
		Promise: results.Held, Findings: []results.Finding{finding("linearizable", checker.Invalid, false)},
	}
	got := map[string]Standing{}
	for _, a := range Anomalies([]results.Run{r}) {
		got[a.Title] = a.Sightings[0].Standing
	}
	if len(got) != 2 || got["A stale read"] != Unpromised || got["An acknowledged write is lost"] != Expected {
		t.Errorf("got %v", got)
	}
}

func TestCostsSpanTheNodes(t *testing.T) {
	write := func(trips int64, latency *float64) results.Cost {
		return results.Cost{Op: "write", RoundTrips: &trips, Syncs: new(int64(3)), LatencyMS: latency}
	}
	var got []string
	for _, row := range Costs([]results.Run{
		{Backend: "steady", Costs: []results.Cost{write(1, new(1.5)), write(2, new(12.0))}},
		{Backend: "noisy", Costs: []results.Cost{write(1, new(1.5)), write(1, nil)}},
		{Backend: "uncounted"},
	}) {
		got = append(got, fmt.Sprint(row.Title, row.Cells))
	}
	want := []string{
		"Write: round trips[1–2 1 –]", "Write: syncs[3 3 –]", "Write: commit wait, ms[0 0 –]",
		"Write: latency, ms[1.5–12 – –]",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
