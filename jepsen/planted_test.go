package jepsen_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/results"
)

var plantedBugs = []struct {
	bug                               planted.Bug
	backend, workload, nemesis, check string
	seconds                           time.Duration
}{
	{planted.NoReadRepair, "lww", "session", "delay-calls", "monotonic-timestamps", 16},
	{planted.ReadWithoutQuorum, "raft", "register", "partition-leader", "linearizable", 5},
	{planted.AckBeforeReplication, "raft", "register", "partition-leader", "linearizable", 2},
	{planted.RetryAppliedTwice, "raft", "counter", "none", "counts-every-add", 1},
	{planted.NoUncertaintyWindow, "hlc", "register", "skew", "linearizable", 3},
	{planted.NoTimestampCache, "hlc", "bank", "skew", "conserves-money", 2},
	{planted.NoCommitWait, "truetime", "register", "skew", "linearizable", 2},
	{planted.SiblingsDropped, "dvv", "set", "none", "keeps-adds", 1},
	{planted.LosingBranchDropped, "revtree", "set", "none", "keeps-adds", 1},
	{planted.DependenciesIgnored, "causal", "session", "partition", "causal", 2},
}

func TestPlantedBugsAreCaught(t *testing.T) {
	t.Parallel()
	for _, p := range plantedBugs {
		t.Run(string(p.bug), func(t *testing.T) {
			t.Parallel()
			r := runUntil(t, jepsen.Test{
				Target: backend(t, p.backend), Workloads: []string{p.workload}, Nemesis: p.nemesis,
				Time: p.seconds * time.Second, Rate: 300, Env: []string{planted.Variable + "=" + string(p.bug)},
			}, failed(p.check))
			finding, _ := r.Finding(p.check)
			if r.Promise != results.Broken || !finding.Promised || len(finding.Anomalies) == 0 {
				t.Errorf("the promise is %s, with the finding %+v", r.Promise, finding)
			}
		})
	}
}

func TestTheManualListsThePlantedBugs(t *testing.T) {
	manual, err := os.ReadFile("../docs/harness.md")
	must(t, err)
	for _, p := range plantedBugs {
		row := fmt.Sprintf("| `%s` | `%s` | `%s` | `%s` | `%s` |", p.bug, p.backend, p.workload, p.nemesis, p.check)
		if !strings.Contains(string(manual), row) {
			t.Errorf("the manual lacks %s", row)
		}
	}
}
