package driver

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// judge takes one operation a line: process, start and end in ms, type, f, value, and
// optionally the word "final".
func judge(t *testing.T, name string, level kv.Consistency, run results.Run, script string) results.Run {
	t.Helper()
	path := filepath.Join(t.TempDir(), "history.jsonl")
	d, err := New(name, Config{
		Nodes: []Node{{ID: "n1"}}, Capabilities: []kv.Capability{kv.CapCAS, kv.CapTxn},
		Consistency: level, Rate: 1, History: path,
	})
	if err != nil || d.Close() != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	for line := range strings.Lines(strings.TrimSpace(script)) {
		f := strings.Fields(line)
		for _, entry := range [][2]string{{f[1], "invoke"}, {f[2], f[3]}} {
			fmt.Fprintf(&text,
				`{"node":"n1","process":%s,"time":%s000000,"type":%q,"f":%q,"value":%s,"final?":%t}`+"\n",
				f[0], entry[0], entry[1], f[4], f[5], len(f) > 6)
		}
	}
	if err := os.WriteFile(path, []byte(text.String()), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := d.Judge(t.Context(), []workload.Guarantee{workload.StrictSerializable}, &run); err != nil {
		t.Fatal(err)
	}
	return run
}

func TestLostWrites(t *testing.T) {
	const first = "0 1 2 ok write [0,1]\n"
	for name, c := range map[string]struct {
		script string
		lost   int
	}{
		"overwritten":     {"0 3 4 ok write [0,2]\n 0 5 6 ok write [0,3]\n 1 7 8 ok read [0,3] final", 0},
		"lost":            {"0 3 4 ok write [0,2]\n 0 5 6 ok write [0,3]\n 1 7 8 ok read [0,1] final", 2},
		"all lost":        {"1 7 8 ok read [0,null] final", 1},
		"seen in the end": {"0 3 4 ok write [0,2]\n 1 5 6 ok read [0,1]\n 1 7 8 ok read [0,2] final", 0},
		"late, then replaced": {
			"0 3 4 ok write [0,2]\n 1 5 6 ok read [0,1]\n 0 7 8 ok write [0,3]\n 1 9 10 ok read [0,3] final", 0,
		},
		"never acknowledged": {"0 3 4 info write [0,2]\n 1 5 6 ok read [0,1] final", 0},
		"another key":        {"0 3 4 ok write [1,2]\n 1 5 6 ok read [0,1] final", 0},
		"deleted":            {"0 3 4 ok write [0,2]\n 0 5 6 ok write [0,null]\n 1 7 8 ok read [0,1] final", 0},
	} {
		if got := judge(t, "register", "", results.Run{}, first+c.script).Amounts.Lost; *got != c.lost {
			t.Errorf("%s: %d lost, want %d", name, *got, c.lost)
		}
	}
}

func TestAHistoryThatShowsNothingIsNoPass(t *testing.T) {
	for _, c := range [][2]string{
		{"register", "0 1 2 fail write [0,1]\n 0 3 4 ok read [0,null]"},
		{"register", "0 1 2 ok write [0,1]\n 0 3 4 fail read [0,null]"},
		{"counter", "0 1 2 ok add 1"},
		{"set", "0 1 2 ok add 1"},
		{"bank", `0 1 2 ok transfer {"from":0,"to":1,"amount":5}`},
		{"list-append", `0 1 2 ok txn [["append",0,1]]`},
		{"session", "0 1 2 ok write [0,1]"},
	} {
		for _, f := range judge(t, c[0], "", results.Run{}, c[1]).Findings {
			if f.Verdict != checker.Unknown {
				t.Errorf("%s is %s for %q", f.Check, f.Verdict, c[1])
			}
		}
	}
}

func TestReadsThatAskToBeStaleBreakNoPromise(t *testing.T) {
	for level, promised := range map[kv.Consistency]bool{"": true, kv.Linearizable: true, kv.Stale: false} {
		f := judge(t, "register", level, results.Run{}, "0 1 2 ok write [0,1]\n 1 3 4 ok read [0,null]").Findings[0]
		if f.Verdict != checker.Invalid || f.Promised != promised {
			t.Errorf("at %q, the finding is %+v", level, f)
		}
	}
}

func TestServedIsAShareOfTheTimeInFaults(t *testing.T) {
	faulty := results.Run{
		DurationMS: 200, Timeline: results.Timeline{Faults: []results.Fault{{StartMS: 10, EndMS: 110}}},
	}
	amounts := judge(t, "register", "", faulty, `
		0 10  11  ok   write [0,1]
		1 10  21  ok   read  [0,1]
		0 30  80  fail write [0,2]
		1 30  80  fail read  [0,null]
		1 80  125 ok   read  [0,1]
		2 90  126 ok   read  [0,1]`).Amounts
	if amounts.Served != 0.2 || *amounts.RecoveryMS != 15 {
		t.Errorf("served %v, and recovered in %v ms", amounts.Served, *amounts.RecoveryMS)
	}
}

func TestRecoveryLastsUntilTheLastFailure(t *testing.T) {
	faulty := results.Run{
		DurationMS: 60_000, Timeline: results.Timeline{Faults: []results.Fault{{StartMS: 10, EndMS: 1000}}},
	}
	amounts := judge(t, "register", "", faulty, `
		0 1100  1101  ok   read  [0,null]
		0 53000 54500 info write [0,1]
		4 54900 55000 ok   write [0,2]`).Amounts
	if *amounts.RecoveryMS != 54_000 {
		t.Errorf("recovered in %v ms", *amounts.RecoveryMS)
	}
}

func TestServiceInAMinority(t *testing.T) {
	const (
		refused = "0 1500 1501 fail write [0,1]\n 1 2000 2001 fail write [0,2]\n 2 2100 2101 ok read [0,null]"
		// These writes are answered only by the healing.
		held   = "0 1500 3990 ok write [0,1]\n 1 3991 3992 ok read [0,1]\n 1 1600 3995 ok write [1,2]"
		served = "0 1500 1501 ok write [0,1]\n 1 2000 2001 ok write [0,2]"
	)
	cut := results.Fault{Nemesis: "partition", EndMS: 4000, Nodes: []string{"n1"}}
	kill := results.Fault{Nemesis: "kill", EndMS: 4000, Nodes: []string{"n1"}}
	for _, c := range []struct {
		script string
		faults []results.Fault
		want   checker.Verdict
	}{
		{refused, []results.Fault{cut}, checker.Invalid},
		{held, []results.Fault{cut}, checker.Invalid},
		{"0 100 3990 ok write [0,1]\n 1 200 3995 info write [0,2]", []results.Fault{cut}, checker.Invalid},
		{served, []results.Fault{cut}, checker.Valid},
		{refused, []results.Fault{cut, kill}, ""},
		{served, nil, ""},
	} {
		run := judge(t, "register", "", results.Run{Timeline: results.Timeline{Faults: c.faults}}, c.script)
		if f, _ := run.Finding("serves-in-minority"); f.Verdict != c.want || f.Promised {
			t.Errorf("%q under %v: got %+v, want %q", c.script, c.faults, f, c.want)
		}
	}
}

func TestAQuantileNeedsALargeAndTightSample(t *testing.T) {
	for _, c := range []struct {
		size      int
		q, growth float64
		want      bool
	}{
		{15, 0.5, 1.01, true}, {5, 0.5, 1, false}, {15, 0.5, 1.2, false},
		{300, 0.99, 1, false}, {1000, 0.99, 1.01, true},
	} {
		sample := each(c.size, func(i int) float64 { return math.Pow(c.growth, float64(i)) })
		if _, firm := quantile(sample, c.q); firm != c.want {
			t.Errorf("%+v: got %t", c, firm)
		}
	}
}
