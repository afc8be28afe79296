package jepsen

import (
	"slices"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node"
)

func TestWhatIsOwedDependsOnTheFaults(t *testing.T) {
	hybrid, interval := kv.ClockStatus{MaxOffsetMS: 500}, kv.ClockStatus{EpsilonMS: 7}
	for _, c := range []struct {
		backend   string
		clock     kv.ClockStatus
		faults    nemesis.Report
		guarantee workload.Guarantee
		want      bool
	}{
		{"raft", kv.ClockStatus{}, nemesis.Report{Spread: time.Hour, Wiped: true}, workload.StrictSerializable, true},
		{"hlc", hybrid, nemesis.Report{Spread: 500 * time.Millisecond}, workload.Linearizable, true},
		{"hlc", hybrid, nemesis.Report{Spread: 501 * time.Millisecond}, workload.Linearizable, false},
		{"hlc", hybrid, nemesis.Report{Spread: time.Hour}, workload.Serializable, true},
		{"truetime", interval, nemesis.Report{Spread: time.Second}, workload.StrictSerializable, true},
		{"truetime", interval, nemesis.Report{Unadmitted: 8 * time.Millisecond}, workload.StrictSerializable, false},
		{"lww", kv.ClockStatus{}, nemesis.Report{}, workload.MonotonicReads, true},
		{"lww", kv.ClockStatus{}, nemesis.Report{Wiped: true}, workload.MonotonicReads, false},
	} {
		if owed := Ordo("", c.backend).Profile().owed(c.clock, c.faults); slices.Contains(owed, c.guarantee) != c.want {
			t.Errorf("after %+v, %s owes %v", c.faults, c.backend, owed)
		}
	}
}

func TestAFaultThatFailedLeavesARunUndecided(t *testing.T) {
	run := results.Run{Checks: map[string]checker.Verdict{}, Amounts: results.Amounts{Acknowledged: 1}}
	if decide(&run); run.Promise != results.Held {
		t.Fatalf("with nothing wrong, the promise is %s", run.Promise)
	}
	run.Events = []results.Event{{Kind: results.NemesisError, Detail: "kill: no such file"}}
	if decide(&run); run.Promise != results.Unknown || run.Reason != "kill: no such file" {
		t.Errorf("the promise is %s (%s)", run.Promise, run.Reason)
	}
}

func TestASoakTellsALeakFromASawtooth(t *testing.T) {
	for name, c := range map[string]struct {
		at   func(second int64) results.Sample
		want checker.Verdict
	}{
		"warm-up": {
			func(s int64) results.Sample { return results.Sample{MemoryBytes: min(s, 25) << 22} }, checker.Valid,
		},
		"spike": {
			func(s int64) results.Sample { return results.Sample{Goroutines: 100 + s/98*900} }, checker.Valid,
		},
		"compacted log": {
			func(s int64) results.Sample { return results.Sample{LogBytes: (20 + s%20) << 20} }, checker.Valid,
		},
		"memory leak": {
			func(s int64) results.Sample { return results.Sample{MemoryBytes: (50 + s) << 20} }, checker.Invalid,
		},
		"goroutines": {
			func(s int64) results.Sample { return results.Sample{Goroutines: 100 + 2*s} }, checker.Invalid,
		},
		"uncut log":  {func(s int64) results.Sample { return results.Sample{LogBytes: s << 14} }, checker.Invalid},
		"no metrics": {func(int64) results.Sample { return results.Sample{} }, checker.Unknown},
	} {
		var samples []results.Sample
		for second := range int64(105) {
			sample := c.at(second)
			sample.Node, sample.AtMS = "n1", float64(second*1000)
			samples = append(samples, sample)
		}
		if got := staysLevel(samples, "n1", 100_000); got.Verdict != c.want {
			t.Errorf("%s: got %+v, want %s", name, got, c.want)
		}
	}
}

func TestEveryBackendPromisesKnownGuarantees(t *testing.T) {
	known := guarantees{
		workload.StrictSerializable, workload.Serializable, workload.SnapshotIsolation, workload.ReadCommitted,
		workload.Linearizable, workload.Causal, workload.ReadYourWrites, workload.MonotonicReads,
		workload.KeepsWrites, workload.OneValue, workload.ShowsConflicts, workload.ServesAlone,
	}
	for _, name := range node.Backends() {
		p := Ordo("", name).Profile()
		promised := slices.Concat(p.Guarantees, p.WithGoodClocks, p.WithDisksIntact)
		if len(promised) == 0 ||
			slices.ContainsFunc(promised, func(g workload.Guarantee) bool { return !slices.Contains(known, g) }) {
			t.Errorf("%s promises %q", name, promised)
		}
	}
	if sloppy := Ordo("", "dvv", "--sloppy-quorum").Profile(); len(sloppy.WithDisksIntact) > 0 {
		t.Errorf("with sloppy quorums, dvv promises %q", sloppy.WithDisksIntact)
	}
}
