package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/results"
)

func harnessRuns(t *testing.T, out string) []results.Run {
	t.Helper()
	matrix, err := results.Load(out)
	if err != nil {
		t.Fatal(err)
	}
	return matrix.Runs
}

func TestHarnessRefusesBadInput(t *testing.T) {
	t.Parallel()
	out := filepath.Join(t.TempDir(), "out")
	for args, want := range map[string]string{
		"test --backend paxos":              `unknown backend "paxos"`,
		"test --workload queue":             `unknown workload "queue"`,
		"test --nemesis flood":              `unknown nemesis "flood"`,
		"test --time 0":                     "--time must be above zero",
		"test --nodes 99":                   "from 1 to 15 nodes",
		"test --target etcd --backend raft": "not both",
		"compare --sweep drift":             `unknown sweep "drift"`,
		"compare --backends lww,lww":        "asked for twice",
	} {
		wantOrdo(t, 3, want, append(strings.Fields(args), "--out", out)...)
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a refused command made its folder")
	}
	wantOrdo(t, 3, "unknown flag: --nope", "test", "--serve-flag=--nope", "--out", out)
	wantOrdo(t, 3, "the store has no locks", "test", "--backend", "lww", "--workload", "lock", "--out", out)
}

func TestCheckGivesTheVerdictsOfTheRun(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	finishOrdo(t, ordoProcess(t, "test", "--backend", "lww", "--nemesis", "skew-beyond", "--time", "3s", "--out", out,
		"--workload", "register,list-append,bank,set,counter,long-fork,causal-reverse,session"))
	wantSavedVerdicts(t, out, harnessRuns(t, out))
}

func TestSweepFindsWhereLWWGivesWay(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	got := finishOrdo(t,
		ordoProcess(t, "compare", "--sweep", "skew", "--backends", "lww", "--time", "2s", "--out", out))
	runs := harnessRuns(t, out)
	if len(runs) != len(compareSweep) || results.Overall(runs) == results.Broken ||
		!strings.Contains(got.stdout, " lost") {
		t.Fatalf("%d runs, and %+v", len(runs), got)
	}
	if none, most := runs[0], runs[len(runs)-1]; *none.SkewMS != 0 || *none.Amounts.Lost != 0 || *most.SkewMS != 2000 {
		t.Errorf("the sweep goes from %v ms, with %d lost, to %v ms", *none.SkewMS, *none.Amounts.Lost, *most.SkewMS)
	}
}

func TestEndpointsDriveARunningCluster(t *testing.T) {
	t.Parallel()
	running := ordoProcess(t, "cluster", "--backend", "hlc", "--port", "0")
	output, err := running.StdoutPipe()
	if err != nil || running.Start() != nil {
		t.Fatal("the cluster did not start:", err)
	}
	var endpoints string
	for lines := bufio.NewScanner(output); endpoints == "" && lines.Scan(); {
		_, endpoints, _ = strings.Cut(lines.Text(), "ORDO_ENDPOINTS=")
	}
	out := t.TempDir()
	for range 2 { // The second run must not mistake the keys of the first for its own.
		wantOrdo(t, 0, "held", "test", "--endpoints", endpoints, "--time", "2s", "--out", out)
	}
	if r := harnessRuns(t, out)[0]; r.Backend != "hlc" || len(r.Nodes) != 3 {
		t.Errorf("it tested %s on %v", r.Backend, r.Nodes)
	}
	wantOrdo(t, 3, "gets no faults", "test", "--endpoints", endpoints, "--nemesis", "kill", "--out", out)
	if err := running.Process.Signal(os.Interrupt); err != nil || running.Wait() != nil {
		t.Errorf("after Ctrl-C: %v, %v", err, running.ProcessState)
	}
}

// processesUsing returns the state and command line of each process that names the folder.
func processesUsing(t *testing.T, folder string) []string {
	t.Helper()
	listing, err := exec.Command("ps", "-A", "-ww", "-o", "state=,args=").Output()
	if err != nil {
		t.Skip("processes cannot be listed:", err)
	}
	return slices.DeleteFunc(strings.Split(string(listing), "\n"), func(line string) bool {
		return !strings.Contains(line, folder)
	})
}

func TestAHarnessThatIsStoppedLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
		temporary := t.TempDir()
		await := func(what string, done func(processes []string) bool) {
			t.Helper()
			for deadline := time.Now().Add(2 * time.Minute); !done(processesUsing(t,
				temporary)); time.Sleep(100 * time.Millisecond) {
				if time.Now().After(deadline) {
					t.Fatalf("%v: waited in vain for %s; there are %q", signal, what, processesUsing(t, temporary))
				}
			}
		}
		harness := ordoProcess(t, "test", "--backend", "lww", "--nemesis",
			"pause", "--time", "10m", "--out", t.TempDir())
		harness.Env = append(os.Environ(), "TMPDIR="+temporary)
		if err := harness.Start(); err != nil {
			t.Fatal(err)
		}
		// A paused node is the hard case: it cannot notice that its parent has gone.
		await("a paused node", func(processes []string) bool {
			return slices.ContainsFunc(processes, func(p string) bool { return strings.HasPrefix(p, "T") })
		})
		if err := harness.Process.Signal(signal); err != nil || harness.Wait() == nil {
			t.Fatalf("%v: %v, %v", signal, err, harness.ProcessState)
		}
		await("every process to go", func(processes []string) bool { return len(processes) == 0 })
		if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
			t.Errorf("%v left %v (%v)", signal, left, err)
		}
	}
}
