package sim

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/results"
)

func TestOnlyAFatalErrorThatAStoreCanCauseBreaksItsPromise(t *testing.T) {
	for cause, stores := range map[string]bool{
		"simulation: livelock: goroutines keep running": true,
		"sync: unlock of unlocked mutex":                true,
		"runtime: out of memory":                        false,
		"schedule: holding locks":                       false,
	} {
		out := t.TempDir()
		dying := filepath.Join(out, "worker")
		script := "#!/bin/sh\necho 'fatal error: " + cause + "' >&2; exit 2"
		if err := os.WriteFile(dying, []byte(script), 0o700); err != nil {
			t.Fatal(err)
		}
		target := Worker(dying).Target(Cluster{Backend: "raft"})
		runs, err := jepsen.Run(t.Context(), jepsen.Test{Target: target, Out: out})
		blamed := err == nil && runs[0].Promise == results.Broken && strings.Contains(runs[0].Reason, cause)
		if blamed != stores || !stores && err == nil {
			t.Errorf("%s gave %+v, %v", cause, runs, err)
		}
		if log, _ := os.ReadFile(filepath.Join(out, workerLog)); !strings.Contains(string(log), cause) {
			t.Errorf("the log of %s is %q", cause, log)
		}
	}
}
