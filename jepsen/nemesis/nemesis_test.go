package nemesis

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func mustParse(t *testing.T, names string) Nemesis {
	t.Helper()
	n, err := Parse(names)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

func TestParseGivesTheCanonicalForm(t *testing.T) {
	for names, want := range map[string]string{
		"none":                        "none",
		"kill+ skew,kill,none":        "kill,skew",
		"offset=20ms,partition":       "offset=20ms,partition",
		"overlap,kill@1.5s/90s,pause": "pause,kill@1.5s/1m30s/0,overlap",
		"offset=1s@0s/1s/7":           "offset=1s@0s/1s/7",
	} {
		if got := mustParse(t, names).String(); got != want {
			t.Errorf("%q gives %q, want %q", names, got, want)
		}
	}
}

func TestParseNamesTheMistake(t *testing.T) {
	for names, want := range map[string]string{
		"offset=-1s":       "needs an offset from 0 to 1m",
		"offset=soon":      "needs an offset from 0 to 1m",
		"kil":              `unknown nemesis "kil"`,
		"kil@1s/1s":        `unknown nemesis "kil"`,
		"kill@1s":          "two or three parts",
		"kill@1s/1s/1/1":   "two or three parts",
		"kill@2/1s":        "needs a start",
		"kill@-1s/1s":      "needs a start",
		"kill@2562047h/1h": "needs a start",
		"kill@1s/0s":       "needs a length",
		"kill@1s/1s/-1":    "needs a seed",
		"overlap@1s/1s":    "cannot be given a time",
	} {
		if _, err := Parse(names); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", names, err, want)
		}
	}
}

// FuzzParse checks that the command line in a result repeats the same faults.
func FuzzParse(f *testing.F) {
	for _, names := range []string{"kill+skew", "offset=5ms@1s/20us/3,overlap", "wipe@1m/2s,none", "pause@/"} {
		f.Add(names)
	}
	f.Fuzz(func(t *testing.T, names string) {
		n, err := Parse(names)
		if err != nil {
			return
		}
		again := mustParse(t, n.String())
		same := func(a, b turn) bool { return a.written() == b.written() }
		if again.String() != n.String() || !slices.EqualFunc(n.timed, again.timed, same) {
			t.Errorf("%q is written as %q, which reads as %q", names, n, again)
		}
		for _, turn := range n.timed {
			if turn.start < 0 || turn.start+turn.length <= turn.start {
				t.Errorf("%q gives %v, which does not end after it starts", names, turn.written())
			}
		}
	})
}

func TestANemesisIsRefusedWhereItCannotApply(t *testing.T) {
	bare, full := Scope{Nodes: 3}, Scope{Nodes: 5, MovableClocks: true, Replaceable: true, Simulated: true}
	for names, want := range map[string]string{
		"partition-ring":  "partition-ring needs 5 nodes",
		"kill,wipe":       "wipe needs a store whose nodes can be replaced",
		"members@1s/1s":   "members needs a store whose nodes can be replaced",
		"blip":            "blip needs a store whose clocks can be moved",
		"skew-many@0s/1s": "skew-many needs a store whose clocks can be moved",
		"disk-full":       "disk-full needs a simulated cluster",
		"bandwidth@1s/1s": "bandwidth needs a simulated cluster",
	} {
		n := mustParse(t, names)
		if err := n.FitsScope(bare); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", names, err, want)
		}
		if err := n.FitsScope(full); err != nil {
			t.Errorf("%s gives %v on a cluster that can do everything", names, err)
		}
	}
}

func TestTheManualHasEveryNemesis(t *testing.T) {
	manual, err := os.ReadFile("../../docs/faults.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range slices.Concat(Names(), SimulatedNames()) {
		if !strings.Contains(string(manual), "`"+name+"`") {
			t.Errorf("docs/faults.md does not describe %s", name)
		}
	}
}
