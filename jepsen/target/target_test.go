package target_test

import (
	"errors"
	"flag"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/target"
)

var requireServers = flag.Bool("require-servers", false, "fail, and do not skip, if a server or namespaces are missing")

func TestMain(m *testing.M) {
	// The tests mostly wait for their clusters, so more of them than processors can run at once.
	if err := flag.Set("test.parallel", "3"); err != nil {
		panic(err)
	}
	m.Run()
}

func skip(t *testing.T, reason error) {
	t.Helper()
	if *requireServers {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

func tryOpen(name string, assignments ...string) (jepsen.Target, error) {
	kind, err := target.Find(name)
	if err != nil {
		return nil, err
	}
	settings := map[string]string{}
	for _, assignment := range assignments {
		name, value, _ := strings.Cut(assignment, "=")
		settings[name] = value
	}
	return kind.Open(settings)
}

// open returns a target for a parallel test, which it skips if the system cannot run the target.
func open(t *testing.T, name string, assignments ...string) jepsen.Target {
	t.Helper()
	t.Parallel()
	if err := cluster.NamespacesAvailable(); err != nil {
		skip(t, err)
	}
	store, err := tryOpen(name, assignments...)
	if errors.Is(err, exec.ErrNotFound) {
		skip(t, err)
	}
	if err != nil {
		t.Fatal(err)
	}
	return store
}

// run fails the test at once if a promise is broken.
func run(t *testing.T, test jepsen.Test) []results.Run {
	t.Helper()
	out, err := os.MkdirTemp(t.ArtifactDir(), "run")
	if err != nil {
		t.Fatal(err)
	}
	test.Out = out
	runs, err := jepsen.Run(t.Context(), test)
	if errors.Is(err, exec.ErrNotFound) {
		skip(t, err)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, r := range runs {
		if r.Promise == results.Broken {
			t.Fatalf("%s: the promise is broken: %s\n%s", r.Workload, r.Reason, r.Command)
		}
	}
	return runs
}

func wantHeld(t *testing.T, test jepsen.Test, checks ...string) []results.Run {
	t.Helper()
	runs := run(t, test)
	for _, r := range runs {
		if r.Promise != results.Held {
			t.Errorf("%s: the promise is %s: %s\n%s", r.Workload, r.Promise, r.Reason, r.Command)
		}
	}
	for _, check := range checks {
		if !slices.ContainsFunc(runs, func(r results.Run) bool { return r.Checks[check] == checker.Valid }) {
			t.Errorf("no run passed %s", check)
		}
	}
	return runs
}

// wantAnomaly tries a few seeds, since an anomaly shows only if operations happen to meet.
func wantAnomaly(t *testing.T, test jepsen.Test, check string) results.Run {
	t.Helper()
	var r results.Run
	for test.Seed = 1; test.Seed <= 5; test.Seed++ {
		if r = run(t, test)[0]; r.Checks[check] == checker.Invalid && r.Promise == results.Held {
			return r
		}
	}
	t.Fatalf("no seed failed %s; the last run had %v: %s", check, r.Checks, r.Reason)
	return r
}

func wantLossInFailover(t *testing.T, store jepsen.Target) {
	t.Helper()
	r := wantAnomaly(t, jepsen.Test{Target: store, Workloads: []string{"set"}, Nemesis: "partition"}, "keeps-adds")
	if proof := r.Faults[0].Struck; proof.PacketsDropped == 0 || proof.LeaderBefore == proof.LeaderAfter {
		t.Errorf("the partition caused no failover: %s", proof.Summary)
	}
}

func TestValkeyLosesWritesInAPartition(t *testing.T) { wantLossInFailover(t, open(t, "valkey")) }

func TestMongoDBLosesWritesThatOnlyThePrimaryHas(t *testing.T) {
	wantLossInFailover(t, open(t, "mongodb", "w=1"))
}

func TestMongoDBKeepsWritesThatAMajorityHas(t *testing.T) {
	test := jepsen.Test{Target: open(t, "mongodb"), Workloads: []string{"set", "list-append"}, Nemesis: "partition"}
	wantHeld(t, test, "keeps-adds", "snapshot-isolation")
}

func TestPostgresAllowsWriteSkewAtRepeatableRead(t *testing.T) {
	store := open(t, "postgres", "isolation=REPEATABLE READ")
	test := jepsen.Test{Target: store, Nodes: 1, Workloads: []string{"list-append"}, Time: 3 * time.Second}
	r := wantAnomaly(t, test, "serializable")
	if r.Checks["snapshot-isolation"] != checker.Valid {
		t.Errorf("the checks are %v", r.Checks)
	}
}

func TestPostgresIsSerializableThroughPausesAndKills(t *testing.T) {
	runs := wantHeld(t, jepsen.Test{
		Target: open(t, "postgres", "isolation=serializable"), Nodes: 2, Workloads: []string{"list-append", "bank"},
		Nemesis: "pause-leader,kill-leader", Time: 6 * time.Second,
	}, "serializable", "conserves-money")
	for _, f := range runs[0].Faults {
		if f.Struck != nil && f.Struck.ProcessesStopped+f.Struck.ProcessesKilled < 2 {
			t.Errorf("%s reached only the first process: %s", f.Nemesis, f.Struck.Summary)
		}
	}
}

func TestCouchDBHidesAConflict(t *testing.T) {
	test := jepsen.Test{Target: open(t, "couchdb"), Workloads: []string{"race"}, Nemesis: "partition"}
	if r := wantAnomaly(t, test, "shows-conflicts"); r.Checks["keeps-writes"] != checker.Valid {
		t.Errorf("the checks are %v", r.Checks)
	}
}

func TestEtcdStaysLinearizable(t *testing.T) {
	store, faults := open(t, "etcd"), "partition,kill,pause"
	if runtime.GOARCH == "amd64" {
		faults += ",skew"
	}
	runs := wantHeld(t, jepsen.Test{Target: store, Workloads: []string{"register", "list-append"}, Nemesis: faults},
		"linearizable", "strict-serializable")
	struck := 0
	for _, f := range runs[0].Faults {
		if f.Struck != nil {
			struck++
		}
	}
	if want := 1 + strings.Count(faults, ","); struck != want {
		t.Errorf("%d faults struck, want %d", struck, want)
	}
}

func TestWrongChoicesAreExplained(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for _, c := range []struct{ name, setting, want string }{
		{"mysql", "", "choose from etcd, valkey"},
		{"missing.toml", "", "no such file"},
		{"postgres", "isolation=snapshot", "one of read-committed, repeatable-read, serializable"},
		{"mongodb", "j=true", "it has w=majority|1"},
		{"mongodb", "", "mongod is not on PATH; install it with"},
		{"valkey", "", "apt install valkey-server"},
	} {
		_, err := tryOpen(c.name, strings.Fields(c.setting)...)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %s: got %v, want %q", c.name, c.setting, err, c.want)
		}
	}
}
