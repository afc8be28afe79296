package jepsen_test

import (
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

func TestEveryBackendKeepsItsPromise(t *testing.T) {
	t.Parallel()
	for _, name := range node.Backends() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runs := run(t, jepsen.Test{
				Target: backend(t, name), Workloads: workload.Names(), Nemesis: "partition,membership,skew",
				Time: 4 * time.Second, Rate: 20, Seed: 1,
			})
			wantHeld(t, runs...)
			if faults := runs[0].Faults; len(faults) != 3 {
				t.Errorf("the faults were %+v", faults)
			}
		})
	}
}

func TestLWWLosesWritesToAFastClock(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{Target: backend(t, "lww"), Nemesis: "skew-beyond", Time: 2 * time.Second}
	awaitAnomaly(t, test, func(r results.Run) bool { return failed("linearizable")(r) && *r.Amounts.Lost > 0 })
}

func TestOnlyLWWLosesElementsOfASet(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{
		Target: backend(t, "lww"), Workloads: []string{"set"}, Nemesis: "partition", Time: 3 * time.Second,
	}
	if r := awaitAnomaly(t, test, failed("keeps-adds")); *r.Amounts.Lost == 0 || !r.Findings[0].Emulated {
		t.Errorf("lww lost %d, by the method %q", *r.Amounts.Lost, r.Method)
	}
	for _, name := range []string{"dvv", "revtree"} {
		test.Target = backend(t, name)
		r := run(t, test)[0]
		if wantHeld(t, r); !r.Findings[0].Promised {
			t.Errorf("%s is not held to keep every add", name)
		}
	}
}

func TestARaceTellsSiblingsFromHiddenConflicts(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{Target: backend(t, "dvv"), Workloads: []string{"race"}, Time: 2 * time.Second}
	if f, _ := awaitAnomaly(t, test, failed("one-value")).Finding("shows-conflicts"); !f.Promised {
		t.Errorf("dvv is not held to show its conflicts: %+v", f)
	}
	test.Target = backend(t, "revtree")
	awaitAnomaly(t, test, failed("one-winner", "shows-conflicts", "stays-deleted"))
}

func TestCausalServesWhereRaftCannot(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]checker.Verdict{"causal": checker.Valid, "raft": checker.Invalid} {
		r := run(t, jepsen.Test{Target: backend(t, name), Nemesis: "partition", Time: 6 * time.Second})[0]
		f, _ := r.Finding("serves-in-minority")
		if wantHeld(t, r); f.Verdict != want || f.Promised != (want == checker.Valid) {
			t.Errorf("%s: the finding is %+v, with %v served", name, f, r.Amounts.ServedByNode)
		}
	}
}

func TestHLCRestartsReadsUnderSkew(t *testing.T) {
	t.Parallel()
	r := awaitAnomaly(t, jepsen.Test{Target: backend(t, "hlc"), Nemesis: "skew", Time: 2 * time.Second},
		func(r results.Run) bool { return r.Counters["uncertainty_restarts"] > 0 })
	if finding, _ := r.Finding("linearizable"); !finding.Promised {
		t.Errorf("hlc is not held to be linearizable: %+v", finding)
	}
}

func TestHLCStopsOnlyTheNodeWithTheBadClock(t *testing.T) {
	t.Parallel()
	r := run(t, jepsen.Test{Target: backend(t, "hlc"), Nemesis: "skew-beyond", Time: 8 * time.Second, Seed: 1})[0]
	if wantHeld(t, r); r.Checks["stops-on-bad-clock"] != checker.Valid || r.Count(results.CrashStop) == 0 {
		t.Fatalf("no node stopped itself; the events are %+v", r.Events)
	}
	victim := r.Faults[0].Nodes[0]
	for _, id := range r.Nodes {
		if id != victim && r.Amounts.ServedByNode[id] == 0 {
			t.Errorf("the clock of %s was moved, and %s served nothing", victim, id)
		}
		for _, e := range r.Events {
			namesOffsets := strings.Contains(e.Detail, "offsets") && strings.Contains(e.Detail, id)
			if e.Kind == results.CrashStop && (e.Node != victim || !namesOffsets) {
				t.Fatalf("the clock of %s was moved, and %s stopped with %q", victim, e.Node, e.Detail)
			}
		}
	}
}

func readStale(r results.Run) bool { return failed("linearizable")(r) && *r.Amounts.StaleReads > 0 }

func TestHLCReadsStaleDataPastTheMaxOffset(t *testing.T) {
	t.Parallel()
	awaitAnomaly(t, jepsen.Test{Target: backend(t, "hlc"), Nemesis: "skew-hidden", Time: 6 * time.Second}, readStale)
}

func TestCausalReverseShowsOnHLCAlone(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"hlc", "truetime", "raft"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test := jepsen.Test{
				Target: backend(t, name), Workloads: []string{"causal-reverse"},
				Nemesis: "skew,delay-inbound", Time: 8 * time.Second,
			}
			if name == "hlc" {
				awaitAnomaly(t, test, failed("no-causal-reverse"))
			} else if r := run(t, test)[0]; r.Promise != results.Held || !r.Findings[0].Promised {
				t.Errorf("the promise is %s (%s), with the finding %+v", r.Promise, r.Reason, r.Findings[0])
			}
		})
	}
}

func etcd(t *testing.T) jepsen.Target {
	t.Helper()
	binary, err := exec.LookPath("etcd")
	if err != nil {
		t.Skip("there is no etcd on PATH")
	}
	return jepsen.Etcd(binary)
}

func TestEtcdKeepsItsPromise(t *testing.T) {
	t.Parallel()
	wantHeld(t, run(t, jepsen.Test{
		Target: etcd(t), Workloads: []string{"register", "list-append", "bank", "set"},
		Nemesis: "partition,kill,pause", Time: 8 * time.Second,
	})...)
}

func TestEtcdSerializableReadsAreStale(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{Target: etcd(t), Nemesis: "partition", Consistency: "serializable", Time: 4 * time.Second}
	awaitAnomaly(t, test, readStale)
}
