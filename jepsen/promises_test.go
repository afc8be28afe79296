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
				Target: backend(t, name), Workloads: workload.Names(), Nemesis: "partition,membership,skew", Time: 4 * time.Second, Seed: 1,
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
	lost := exhibits(t, "linearizable")
	runUntil(t, jepsen.Test{Target: backend(t, "lww"), Nemesis: "skew-beyond", Time: 2 * time.Second},
		func(r results.Run) bool { return lost(r) && *r.Amounts.Lost > 0 })
}

func TestOnlyLWWLosesElementsOfASet(t *testing.T) {
	t.Parallel()
	test := jepsen.Test{Target: backend(t, "lww"), Workloads: []string{"set"}, Nemesis: "partition", Time: 2 * time.Second}
	if r := runUntil(t, test, exhibits(t, "keeps-adds")); *r.Amounts.Lost == 0 || r.Method == "" {
		t.Errorf("lww lost %d, by the method %q", *r.Amounts.Lost, r.Method)
	}
	for _, name := range []string{"dvv", "revtree"} {
		test.Target = backend(t, name)
		r := runUntil(t, test, func(r results.Run) bool { return r.Amounts.Acknowledged > 0 })
		if wantHeld(t, r); *r.Amounts.Lost != 0 {
			t.Errorf("%s lost %d", name, *r.Amounts.Lost)
		}
	}
}

func TestCausalServesWhereRaftCannot(t *testing.T) {
	t.Parallel()
	cutOff := func(r results.Run) float64 { return r.Amounts.ServedByNode[r.Faults[0].Nodes[0]] }
	test := jepsen.Test{Target: backend(t, "causal"), Nemesis: "partition", Time: 3 * time.Second}
	runUntil(t, test, func(r results.Run) bool { return cutOff(r) == 1 })
	test.Target = backend(t, "raft")
	runUntil(t, test, func(r results.Run) bool { return cutOff(r) < 0.1 && r.Amounts.Served > 0.3 })
}

func TestHLCRestartsReadsUnderSkew(t *testing.T) {
	t.Parallel()
	r := runUntil(t, jepsen.Test{Target: backend(t, "hlc"), Nemesis: "skew", Time: 2 * time.Second},
		func(r results.Run) bool { return r.Counters["uncertainty_restarts"] > 0 || r.Promise == results.Broken })
	if finding, _ := r.Finding("linearizable"); r.Promise != results.Held || !finding.Promised {
		t.Errorf("the promise is %s (%s), with the finding %+v", r.Promise, r.Reason, finding)
	}
}

func TestHLCStopsOnlyTheNodeWithTheBadClock(t *testing.T) {
	t.Parallel()
	runUntil(t, jepsen.Test{Target: backend(t, "hlc"), Nemesis: "skew-beyond", Time: 8 * time.Second}, func(r results.Run) bool {
		victim := r.Faults[0].Nodes[0]
		if r.Promise == results.Broken || r.Checks["stops-on-bad-clock"] != checker.Valid || r.Count(results.CrashStop) == 0 {
			t.Fatalf("the promise is %s (%s), with the events %+v", r.Promise, r.Reason, r.Events)
		}
		othersServed := true
		for _, id := range r.Nodes {
			othersServed = othersServed && (id == victim || r.Amounts.ServedByNode[id] > 0.3)
			for _, e := range r.Events {
				if e.Kind == results.CrashStop && (e.Node != victim || !strings.Contains(e.Detail, "offsets") || !strings.Contains(e.Detail, id)) {
					t.Fatalf("the clock of %s was moved, and %s stopped with %q", victim, e.Node, e.Detail)
				}
			}
		}
		return othersServed
	})
}

func TestHLCReadsStaleDataPastTheMaxOffset(t *testing.T) {
	t.Parallel()
	stale := exhibits(t, "linearizable")
	runUntil(t, jepsen.Test{Target: backend(t, "hlc", "--crash-stop=false"), Nemesis: "skew-beyond", Time: 4 * time.Second},
		func(r results.Run) bool { return stale(r) && *r.Amounts.StaleReads > 0 })
}

func TestCausalReverseShowsOnHLCAlone(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"hlc", "truetime", "raft"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test := jepsen.Test{Target: backend(t, name), Workloads: []string{"causal-reverse"}, Nemesis: "skew,delay-inbound", Time: 8 * time.Second}
			if name == "hlc" {
				runUntil(t, test, exhibits(t, "no-causal-reverse"))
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
		Target: etcd(t), Workloads: []string{"register", "list-append", "bank", "set"}, Nemesis: "partition,kill,pause", Time: 8 * time.Second,
	})...)
}

func TestEtcdSerializableReadsAreStale(t *testing.T) {
	t.Parallel()
	stale := exhibits(t, "linearizable")
	runUntil(t, jepsen.Test{Target: etcd(t), Nemesis: "partition", Consistency: "serializable", Time: 4 * time.Second},
		func(r results.Run) bool { return stale(r) && *r.Amounts.StaleReads > 0 })
}
