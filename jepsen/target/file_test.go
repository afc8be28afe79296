package target_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

const example = "../../docs/example/toy.toml"

func openExample(t *testing.T, settings ...string) jepsen.Target {
	t.Helper()
	if _, err := exec.LookPath("python3"); err != nil {
		skip(t, err)
	}
	return open(t, example, settings...)
}

func TestTheExampleKeepsItsPromise(t *testing.T) {
	wantHeld(t, jepsen.Test{Target: openExample(t), Nemesis: "partition,kill", Time: 3 * time.Second}, "linearizable")
}

func TestTheExampleIsCaughtReadingFromReplicas(t *testing.T) {
	test := jepsen.Test{Target: openExample(t, "reads=replica"), Time: 2 * time.Second, Out: t.TempDir()}
	for test.Seed = 1; test.Seed <= 5; test.Seed++ {
		runs, err := jepsen.Run(t.Context(), test)
		if err != nil {
			t.Fatal(err)
		}
		if runs[0].Promise == results.Broken && runs[0].Checks["linearizable"] == checker.Invalid {
			return
		}
	}
	t.Error("no seed showed a stale read")
}

func TestTheManualShowsTheExample(t *testing.T) {
	manual, err := os.ReadFile("../../docs/targets.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{example, strings.TrimSuffix(example, "toml") + "py"} {
		if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(manual), string(text)) {
			t.Errorf("docs/targets.md does not have the text of %s (%v)", path, err)
		}
	}
}

func TestAFaultyCommandIsNamedAtOnce(t *testing.T) {
	t.Parallel()
	const idle = `start = 'exec sleep 600'`
	const answers = `client = 'while read l; do echo "{\"type\":\"ok\",\"value\":null}"; done'`
	for want, lines := range map[string][]string{
		"set up n1: exit status 1: no disk": {idle, answers, `setup = 'echo no disk; false'`},
		"n1 stopped":                        {`start = 'serve $PROT'`, answers, `probe = 'false'`},
		"nosuchclient":                      {idle, `client = 'nosuchclient'`},
		"`hello`, which is not a reply":     {idle, `client = 'while read l; do echo hello; done'`},
		`whose "type" is not`:               {idle, `client = 'while read l; do echo {}; done'`},
	} {
		path := filepath.Join(t.TempDir(), "my store.toml")
		if err := os.WriteFile(path, []byte("guarantees = []\n"+strings.Join(lines, "\n")), 0o644); err != nil {
			t.Fatal(err)
		}
		store, err := tryOpen(path)
		if err == nil {
			_, err = jepsen.Run(t.Context(), jepsen.Test{Target: store, Nodes: 1, Out: t.TempDir()})
		}
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "deadline") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
