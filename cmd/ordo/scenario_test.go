package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestScenarioCommand(t *testing.T) {
	wantOrdo(t, 0, "paused-lock-holder  a lock's holder", "scenario")
	wantOrdo(t, 0, "cut to ten    ANOMALY: concurrent", "scenario", "pruned-vector")
	wantOrdo(t, 3, "there is no scenario \"Bank\"; choose from\n  fast-clock, bank,", "scenario", "Bank")
	wantOrdo(t, 3, `there is no scenario ""`, "scenario", "")
	wantOrdo(t, 3, "at most 1 arg", "scenario", "bank", "cart")
}

func TestInterruptedScenarioLeavesNothing(t *testing.T) {
	temporary := t.TempDir()
	cmd := ordoProcess(t, "scenario", "crash-stop")
	var stderr bytes.Buffer
	cmd.Env, cmd.Stderr = append(os.Environ(), "TMPDIR="+temporary), &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if data, _ := filepath.Glob(filepath.Join(temporary, "*", "n3", "*")); len(data) > 0 {
			break
		}
		if time.Now().After(deadline) {
			t.Fatal("no node started")
		}
	}
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 3 || !strings.Contains(stderr.String(), "interrupted") {
		t.Errorf("got %v and %q", err, &stderr)
	}
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v (%v)", left, err)
	}
	processes, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, process := range processes {
		if args, _ := os.ReadFile(process); bytes.Contains(args, []byte(temporary)) {
			t.Errorf("still running: %q", args)
		}
	}
}
