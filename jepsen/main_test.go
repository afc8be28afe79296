package jepsen_test

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

var binaryFolder string

func TestMain(m *testing.M) {
	// The tests mostly wait for their clusters, so more of them than processors can run at once.
	err := flag.Set("test.parallel", "4")
	if err == nil {
		binaryFolder, err = os.MkdirTemp("", "ordo-binary-")
	}
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(binaryFolder) }()
	m.Run()
}

// buildOrdo builds the program with the planted bugs, which stay off unless a test names one.
var buildOrdo = sync.OnceValues(func() (string, error) {
	binary := filepath.Join(binaryFolder, "ordo")
	output, err := exec.Command("go", "build", "-tags", "planted", "-ldflags=-s -w",
		"-o", binary, "../cmd/ordo").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("build ordo: %w\n%s", err, output)
	}
	return binary, nil
})

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func backend(t *testing.T, name string, flags ...string) jepsen.Target {
	t.Helper()
	binary, err := buildOrdo()
	must(t, err)
	return jepsen.Ordo(binary, name, flags...)
}

// run keeps its files if the test fails and "go test" was given -artifacts.
func run(t *testing.T, test jepsen.Test) []results.Run {
	t.Helper()
	if test.Out == "" {
		var err error
		test.Out, err = os.MkdirTemp(t.ArtifactDir(), "run")
		must(t, err)
	}
	runs, err := jepsen.Run(t.Context(), test)
	must(t, err)
	return runs
}

// mostSeeds bounds the search for what only shows when operations happen to meet.
const mostSeeds = 20

// runUntil tries one seed after another, and returns the first run that shows what is wanted. It is only
// for waiting until an anomaly shows: a guarantee must hold on the first try.
func runUntil(t *testing.T, test jepsen.Test, shows func(results.Run) bool) results.Run {
	t.Helper()
	for test.Seed = 1; test.Seed <= mostSeeds; test.Seed++ {
		if r := run(t, test)[0]; shows(r) {
			t.Logf("shown by seed %d", test.Seed)
			return r
		}
	}
	t.Fatalf("none of %d seeds showed it", mostSeeds)
	return results.Run{}
}

// awaitAnomaly is runUntil for a store that must keep its promise in every one of the runs.
func awaitAnomaly(t *testing.T, test jepsen.Test, shows func(results.Run) bool) results.Run {
	t.Helper()
	return runUntil(t, test, func(r results.Run) bool {
		if r.Promise == results.Broken {
			t.Fatalf("the promise is broken: %s\n%s", r.Reason, r.Command)
		}
		return shows(r)
	})
}

// failed returns a test of whether a run failed all these checks.
func failed(checks ...string) func(results.Run) bool {
	return func(r results.Run) bool {
		return !slices.ContainsFunc(checks, func(check string) bool { return r.Checks[check] != checker.Invalid })
	}
}

// wantHeld needs one of the runs to have held. It lets the others be undecided only because too few of
// their operations succeeded: on a starved machine, a short run can spend all its time in elections.
func wantHeld(t *testing.T, runs ...results.Run) {
	t.Helper()
	held := false
	for _, r := range runs {
		held = held || r.Promise == results.Held
		starved := r.Promise == results.Unknown && r.Count(results.NemesisError) == 0 &&
			r.Checks["recovers"] == checker.Valid && r.Checks["converges"] == checker.Valid &&
			!strings.Contains(r.Reason, "does not fit")
		if r.Promise != results.Held && !r.NotApplicable && !starved {
			t.Errorf("%s: the promise is %s: %s\n%s", r.Workload, r.Promise, r.Reason, r.Command)
		}
	}
	if !held {
		t.Errorf("no promise held: %s", runs[0].Reason)
	}
}
