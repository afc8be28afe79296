package worker

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
)

func TestTheSchedulerTellsWaitingFromDeadlockAndLivelock(t *testing.T) {
	if os.Getenv("ORDO_SIM_WORKER") == "" {
		t.Skip("the edited runtime is slow to compile, unless a simulation worker has been built")
	}
	program := filepath.Join(t.TempDir(), "waits")
	const source = "./jepsen/sim/internal/worker/testdata/waits"
	if err := buildProgram(t.Context(), source, runtime.GOOS+"/"+runtime.GOARCH, program); err != nil {
		t.Fatal(err)
	}
	for manner, want := range map[string]string{
		"in-a-loop": "waited 3s",
		"for-ever":  "fatal error: simulation: deadlock",
		"in-turns":  "fatal error: simulation: livelock",
	} {
		command := exec.CommandContext(t.Context(), program, manner)
		command.Env = append(os.Environ(), "GOMAXPROCS=1")
		if output, err := command.CombinedOutput(); !strings.HasPrefix(string(output), want) {
			t.Errorf("waiting %s ended with %v and %.200q, want %q", manner, err, output, want)
		}
	}
}
