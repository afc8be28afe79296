package main

import (
	"bytes"
	"os"
	"os/exec"
	"strings"
	"testing"
)

// asCommand makes the test binary act as ordo. Every process that a test starts inherits it.
const asCommand = "RUN_AS_ORDO"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	if err := os.Setenv(asCommand, "1"); err != nil {
		panic(err)
	}
	m.Run()
}

// ordoProcess prepares a run of ordo, which is killed when the test ends.
func ordoProcess(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return exec.CommandContext(t.Context(), self, args...)
}

// ordoOutcome is what a user sees of a finished command.
type ordoOutcome struct {
	stdout, stderr string
	code           int
}

func finishOrdo(t *testing.T, cmd *exec.Cmd) ordoOutcome {
	t.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return ordoOutcome{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
}

// wantOrdo runs ordo, and requires an exit code and some text on either output.
func wantOrdo(t *testing.T, code int, text string, args ...string) ordoOutcome {
	t.Helper()
	got := finishOrdo(t, ordoProcess(t, args...))
	if got.code != code || !strings.Contains(got.stdout+got.stderr, text) {
		t.Fatalf("ordo %s: got %+v, want exit code %d and %q", strings.Join(args, " "), got, code, text)
	}
	return got
}

func TestRootCommand(t *testing.T) {
	wantOrdo(t, 0, versionLine(), "version")
	wantOrdo(t, 0, versionLine(), "--version")
	wantOrdo(t, 3, "Did you mean this?\n\tversion", "vesrion")
	wantOrdo(t, 3, `unknown flag: --nope; see "ordo version --help"`, "version", "--nope")
	for _, shell := range []string{"bash", "zsh", "fish"} {
		wantOrdo(t, 0, "__ordo_", "completion", shell)
	}
}
