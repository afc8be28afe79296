package main

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// needWorker skips a test unless a simulation worker has been built, which takes minutes.
func needWorker(t *testing.T) {
	t.Helper()
	if os.Getenv("ORDO_SIM_WORKER") == "" {
		t.Skip("ORDO_SIM_WORKER names no simulation worker; docs/simulation.md says how to build one")
	}
	t.Parallel()
}

// wantHunt runs "ordo hunt", and returns its folder and results.
func wantHunt(t *testing.T, code int, text string, flags ...string) (string, results.Matrix) {
	t.Helper()
	out := t.TempDir()
	wantOrdo(t, code, text, append([]string{"hunt", "--out", out}, flags...)...)
	found, err := results.Load(out)
	if err != nil {
		t.Fatal(err)
	}
	return out, found
}

func readWhole(t *testing.T, path ...string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	if err != nil || len(content) == 0 {
		t.Fatalf("read %d bytes of %v: %v", len(content), path, err)
	}
	return content
}

func TestHuntRefusesBadFlags(t *testing.T) {
	for flags, cause := range map[string]string{
		"--seeds 5 --for 1m":    "not both",
		"--seeds 0":             "above zero",
		"--shard 5/4":           "--shard must be I/N",
		"--shard half":          "--shard must be I/N",
		"--seeds 3 --shard 1/4": "3 seeds cannot be split",
		"--backends raft,raft":  "names raft twice",
		"--plant typo":          `no planted bug "typo"`,
	} {
		wantOrdo(t, 3, cause, append([]string{"hunt"}, strings.Fields(flags)...)...)
	}
	wantOrdo(t, 3, "--rtt needs --sim", "test", "--rtt", "1ms")
}

func TestShardsOfAHuntReplayItsSeedsIdentically(t *testing.T) {
	needWorker(t)
	_, whole := wantHunt(t, 0, "Every promise held in 14 runs", "--seeds", "2")
	// The shards run more seeds at once, so that the workers are interrupted at other moments.
	firstDir, first := wantHunt(t, 0, "held in 7 runs", "--seeds", "2", "--shard", "0/2", "--parallel", "7")
	secondDir, second := wantHunt(t, 0, "held in 7 runs", "--seeds", "2", "--shard", "1/2", "--parallel", "7")
	wantOrdo(t, 0, "held in 14 runs", "report", firstDir, secondDir, "--out", t.TempDir())

	digests := map[string]bool{}
	for i, again := range slices.Concat(first.Runs, second.Runs) {
		r := whole.Runs[i]
		if !r.Simulated || r.Ops.OK == 0 || r.Command != again.Command || r.Hunted.Digest != again.Hunted.Digest {
			t.Errorf("%s did not replay its %d operations", r.Command, r.Ops.OK)
		}
		digests[r.Hunted.Digest] = true
	}
	if len(digests) != len(whole.Runs) {
		t.Errorf("%d runs gave %d different histories", len(whole.Runs), len(digests))
	}
}

func TestAFailureIsShrunkAndItsCommandReplaysIt(t *testing.T) {
	needWorker(t)
	out, found := wantHunt(t, 1, "faults shrunk from", "--backends", "raft", "--plant", "ack-before-replication",
		"--seeds", "100", "--fail-fast", "--parallel", "1")
	failure := found.Runs[slices.IndexFunc(found.Runs, func(r results.Run) bool { return r.Promise == results.Broken })]
	if len(failure.Faults) >= failure.Hunted.DrawnFaults {
		t.Errorf("%d faults were shrunk to %d", failure.Hunted.DrawnFaults, len(failure.Faults))
	}
	readWhole(t, out, failure.Hunted.Folder, results.MergedLog)

	again := t.TempDir()
	words := strings.Fields(strings.ReplaceAll(failure.Command, "'", ""))
	wantOrdo(t, 1, "", append(words[1:], "--out", again)...)
	if !bytes.Equal(readWhole(t, out, failure.History), readWhole(t, again, "history.jsonl")) {
		t.Errorf("%s gave another history", failure.Command)
	}
}

// A node that stops itself closes its connections in the order of a map that is keyed by their addresses.
func TestRunsReplayWhateverTheAddressesOfTheirObjects(t *testing.T) {
	needWorker(t)
	history := func() []byte {
		out := t.TempDir()
		wantOrdo(t, 0, "stopped itself", "test", "--sim", "--backend", "hlc", "--seed", "1", "--out", out,
			"--workload", "register,set,counter,session,race,bank", "--rate", "300", "--time", "2s",
			"--nemesis", "skew-beyond@200ms/1200ms,pause@100ms/200ms")
		return readWhole(t, out, "counter", "history.jsonl")
	}
	if !bytes.Equal(history(), history()) {
		t.Error("one seed gave two histories")
	}
}

// A goroutine that writes to the disk of n6 is still stalled when n6 is cut off.
func TestAStalledNodeIsNotBlamedForItsSilenceInAPartition(t *testing.T) {
	needWorker(t)
	wantOrdo(t, 0, "Promise: held", "test", "--sim", "--backend", "causal", "--nodes", "6", "--seed", "60494",
		"--nemesis", "stall@500ms/625ms/458,kill-leader@1.712s/81ms/656,partition@1.908s/1.092s/521",
		"--rtt", "200us", "--sync-time", "8ms", "--rate", "30", "--time", "3s", "--out", t.TempDir())
}

// Over slow links, n1 can serve a read before it has the entries that it needs in order to vote. If it
// said that it was ready then, the leader's disk would be wiped next, and nobody could be elected.
func TestAWipedNodeIsNotReadyUntilItCanVote(t *testing.T) {
	needWorker(t)
	wantOrdo(t, 0, "Promise: held", "test", "--sim", "--backend", "raft", "--workload", "set", "--seed", "70192",
		"--nemesis", "bandwidth@800ms/1.8s/753,disk-hang@1.147s/1.453s/172,"+
			"wipe@1.461s/577ms/882,wipe@2.055s/88ms/151,wipe@2.477s/123ms/585",
		"--serve-flag=--cache-bytes=1048576", "--serve-flag=--log-bytes=65536", "--serve-flag=--disk-timeout=700ms",
		"--serve-flag=--max-in-flight=2", "--rtt", "20ms", "--sync-time", "100us", "--rate", "15", "--timeout", "250ms",
		"--time", "2.6s", "--out", t.TempDir())
}

// A leader hands over in order to be removed. If the shard were handed back to it as its preferred leader,
// the two would repeat until the removal won the race, which over slow links took half a minute.
func TestAShardIsNotHandedBackToANodeThatIsBeingRemoved(t *testing.T) {
	needWorker(t)
	out := t.TempDir()
	wantOrdo(t, 0, "n3 removed", "test", "--sim", "--backend", "hlc", "--rtt", "60ms", "--seed", "1",
		"--nemesis", "membership@1s/1s", "--time", "3s", "--out", out)
	log := string(readWhole(t, out, "n3.log"))
	if times := strings.Count(log, "group=shard-2 leader=n3"); times > 2 {
		t.Errorf("n3 became the leader of its shard %d times, and not just at the start and after it was added", times)
	}
}

func TestABulkLoadReachesANodeThatWasDownThroughout(t *testing.T) {
	needWorker(t)
	out := t.TempDir()
	wantOrdo(t, 0, "", "test", "--sim", "--backend", "raft", "--serve-flag=--snapshot-entries=2", "--seed", "1",
		"--nemesis", "kill@500ms/3s,bulk-load@1s/2s/1", "--time", "4s", "--out", out)
	found, err := results.Load(out)
	if err != nil || found.Runs[0].Checks["keeps-bulk-load"] != checker.Valid {
		t.Errorf("the results are %+v, %v", found, err)
	}
}

// The first kill ends during the blip. A node that started then would take a lease 5 minutes into the future,
// and wait for it to end after the second kill.
func TestALoneNodeIsNotStartedUnderAFastClock(t *testing.T) {
	needWorker(t)
	wantOrdo(t, 0, "5m42s ahead", "test", "--sim", "--backend", "truetime", "--nodes", "1", "--seed", "1",
		"--nemesis", "blip@1s/1s/901,kill@1.2s/400ms,kill@2.5s/400ms", "--time", "4s", "--out", t.TempDir())
}

// The node is wiped while it is cut off, so the writes that its sessions have seen are gone for good.
func TestSessionsThatAWipeOrphansDoNotFailARun(t *testing.T) {
	needWorker(t)
	wantOrdo(t, 0, "Promise: held", "test", "--sim", "--backend", "causal", "--workload", "session", "--seed", "1",
		"--nemesis", "partition@500ms/2s/1,wipe@2s/100ms/1", "--time", "3s", "--out", t.TempDir())
}
