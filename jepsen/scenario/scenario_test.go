package scenario

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/ordo-kv/ordo/internal/leaf/terminal"

	// The stores run in child processes. This makes a change to one expire the tests' cached result.
	_ "github.com/ordo-kv/ordo/node"
)

var buildDir string

func TestMain(m *testing.M) {
	m.Run()
	if buildDir != "" {
		_ = os.RemoveAll(buildDir)
	}
}

var buildOrdo = sync.OnceValues(func() (binary string, err error) {
	if buildDir, err = os.MkdirTemp("", "ordo-scenario-"); err != nil {
		return "", err
	}
	binary = filepath.Join(buildDir, "ordo")
	output, err := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary,
		"github.com/ordo-kv/ordo/cmd/ordo").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("build ordo: %w\n%s", err, output)
	}
	return binary, nil
})

// expectation holds patterns for the whole of what was returned, and for a part of the explanation.
type expectation struct {
	anomaly       bool
	returned, why string
}

func fine(returned, why string) expectation    { return expectation{false, returned, why} }
func anomaly(returned, why string) expectation { return expectation{true, returned, why} }

var expectations = map[string]map[string]expectation{
	"fast-clock": {
		"raft":     fine("third", "Raft log"),
		"hlc":      fine("third", "n1 stopped serving"),
		"truetime": fine("third", "surely passed"),
		"lww":      anomaly("first", `"third" was acknowledged last and is lost: it was stamped \S+ before "first"`),
		"dvv":      fine("third", "context"),
		"revtree":  fine("third", "revision"),
		"causal":   fine("third", "Lamport"),
	},
	"bank": {
		"raft":        fine("900", "was refused, and was redone"),
		"hlc":         fine("900", "was refused, and was redone"),
		"truetime":    fine("900", "was refused, and was redone"),
		"lww":         anomaly("700|1200", "add up to 900"),
		"dvv":         fine("siblings 1200 and 700", "both are kept"),
		"revtree":     fine("900", "was refused, and was redone"),
		"dvv counter": fine("900", "counter"),
	},
	"cart": {
		"raft":    fine("bread, milk", "1 of 3 additions were not made"),
		"lww":     anomaly("bread, milk", "lost: eggs"),
		"dvv":     fine("bread, eggs, milk", "2 siblings"),
		"revtree": fine("bread, eggs, milk", "2 branches"),
		"causal":  anomaly("(bread|eggs), milk", "lost: (eggs|bread)"),
		"dvv set": fine("bread, eggs, milk", "merged"),
	},
	"three-way-split": {
		"raft":    fine("0 items", "30 of 30 additions were not made"),
		"lww":     anomaly("10 items", "lost: 20 items"),
		"dvv":     fine("30 items", "3 siblings"),
		"revtree": fine("30 items", `3 branches.*\(10 items\)`),
		"causal":  anomaly("10 items", "lost: 20 items"),
		"dvv set": fine("30 items", "merged"),
	},
	"sibling-explosion": {
		"per-server vector": anomaly("100 siblings", "98 of them"),
		"dotted vector":     fine("2 siblings", "dot"),
	},
	"pruned-vector": {
		"whole vector": fine("after", "covers"),
		"cut to ten":   anomaly("concurrent", "dropped s01:1"),
	},
	"clock-step-back": {
		"raft":     fine("third", "Raft log"),
		"hlc":      fine("third", "did not serve for"),
		"truetime": fine("third", "surely passed"),
		"lww":      anomaly("second", `"third" was acknowledged last and is lost.*the restart forgot`),
		"dvv":      fine("third", "context"),
		"revtree":  fine("third", "revision"),
		"causal":   fine("third", "Lamport"),
	},
	"poisoned-timestamp": {
		"lww unguarded": anomaly("poison", `year \d{5}\.`),
		"lww":           fine("repaired", "--max-future"),
		"hlc":           fine("repaired", "takes no timestamp"),
	},
	"order-timeline": {
		"raft":     fine("PAID, then CANCELLED", "Raft log"),
		"hlc":      fine("PAID, then CANCELLED", "its node has seen"),
		"truetime": fine("PAID, then CANCELLED", "surely passed"),
		"lww":      anomaly("CANCELLED, then PAID", `stamped \S+ before the payment`),
	},
	"reply-before-post": {
		"lww one":    anomaly("the reply without the post", "answered alone"),
		"dvv one":    anomaly("the reply without the post", "answered alone"),
		"lww quorum": fine("the post and the reply", "second replica"),
		"causal":     fine("the post and the reply", "answered alone"),
	},
	"uncertain-read": {
		"hlc inside": fine("new", "restarted"),
		"hlc beyond": anomaly("old", "stale read"),
	},
	"crash-stop": {
		"raft": fine("n1 keeps serving", "no clock plays a part"),
		"hlc":  fine("n1 stopped itself; n2 and n3 serve", "majority"),
		"lww":  fine("n1 keeps serving", "Nothing checks its clock"),
	},
	"causal-reverse": {
		"raft":     fine("neither x nor y|x alone|x and y", "Raft log"),
		"hlc":      anomaly("y alone", `y was written after x but stamped \S+ before it`),
		"truetime": fine("neither x nor y|x alone|x and y", `writing x took ([2-9]|\d\d)(\.\d+)?s,`),
	},
	"paused-lock-holder": {
		"raft lock alone":   anomaly("Alice's report", "nothing compared her token"),
		"raft with fencing": fine("Bob's report", "was refused"),
	},
}

func TestOutcomes(t *testing.T) {
	binary, err := buildOrdo()
	if err != nil {
		t.Fatal(err)
	}
	if len(expectations) != len(catalogue) {
		t.Errorf("%d scenarios, and expectations of %d", len(catalogue), len(expectations))
	}
	// The nodes of more than two scenarios at once would only get in each other's way.
	turns := make(chan struct{}, 2)
	for _, s := range catalogue {
		t.Run(s.name, func(t *testing.T) {
			t.Parallel()
			turns <- struct{}{}
			defer func() { <-turns }()
			attempts := s.replay(t.Context(), binary)
			var story strings.Builder
			p := newPage(&story)
			p.opening(s)
			p.steps(attempts)
			p.outcomes(attempts)
			if err := p.Flush(); err != nil {
				t.Fatal(err)
			}
			t.Log("\n" + story.String())
			requireFit(t, story.String())
			if len(attempts) != len(expectations[s.name]) {
				t.Errorf("%d variants, want %d", len(attempts), len(expectations[s.name]))
			}
			for _, got := range attempts {
				checkAttempt(t, got, expectations[s.name][got.label])
				requireSameSteps(t, got, attempts[0])
			}
		})
	}
}

func checkAttempt(t *testing.T, got attempt, want expectation) {
	t.Helper()
	if got.err != nil {
		t.Errorf("%s: %v", got.label, got.err)
	} else if got.anomaly != want.anomaly || !regexp.MustCompile("^("+want.returned+")$").MatchString(got.returned) ||
		!regexp.MustCompile(want.why).MatchString(got.why) {
		t.Errorf("%s: got %+v, want %+v", got.label, got.outcome, want)
	}
}

// requireSameSteps holds the scripts to what the page assumes when it tells each step once.
func requireSameSteps(t *testing.T, a, b attempt) {
	t.Helper()
	actions := func(of attempt) (all string) {
		for _, st := range of.steps {
			all += st.action + "\n"
		}
		return all
	}
	if a.err == nil && b.err == nil && actions(a) != actions(b) {
		t.Errorf("%s took the steps\n%sbut %s took\n%s", a.label, actions(a), b.label, actions(b))
	}
}

func requireFit(t *testing.T, text string) {
	t.Helper()
	for line := range strings.SplitSeq(text, "\n") {
		if len([]rune(line)) > terminal.Width || strings.Contains(line, "\x1b") || strings.Contains(line, "%!") {
			t.Errorf("this line is too wide, coloured or badly formatted: %q", line)
		}
	}
}

func TestEveryScenarioIsListedAndDocumented(t *testing.T) {
	var listing strings.Builder
	if err := List(&listing); err != nil {
		t.Fatal(err)
	}
	requireFit(t, listing.String())
	manual, err := os.ReadFile("../../docs/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range Names() {
		if !strings.Contains(listing.String(), name+"  ") || !strings.Contains(string(manual), "| `"+name+"` |") {
			t.Errorf("%s is missing from the list or from the manual", name)
		}
	}
}

func TestNodesThatCannotStartAreAnError(t *testing.T) {
	var story strings.Builder
	err := Run(t.Context(), filepath.Join(t.TempDir(), "absent"), "paused-lock-holder", &story)
	if err == nil || !strings.Contains(err.Error(), "could not be replayed on raft lock alone: start n1") {
		t.Errorf("got error %v", err)
	}
	if strings.Count(story.String(), "could not be replayed") != 2 || strings.Contains(story.String(), "'s report") {
		t.Errorf("an outcome was told that nobody observed:\n%s", &story)
	}
}
