package report

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// hostile tries to leave a script, an attribute, a table's cell, a line and the direction of text.
const hostile = "</script><img src=x onerror=document.title='taken'>\"|[a](b)\n\u202e\x1b[2J"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%.4000s", part, text)
		}
	}
}

// recorder builds a history in which one operation begins every 10 ms.
type recorder struct{ history.History }

func (r *recorder) add(process int, f string, value history.Value, outcome history.Type, failure string) {
	op := history.Op{
		Index: len(r.History), Line: len(r.History) + 1, Time: int64(len(r.History)+1) * 5e6,
		Process: history.Int(int64(process)),
		Node:    []string{"n1", "n2", "n3"}[process%3], Type: history.Invoke, F: f, Value: value,
	}
	end := op
	end.Index, end.Line, end.Time, end.Type, end.Error = op.Index+1, op.Line+1, op.Time+3e6, outcome, failure
	r.History = append(r.History, op, end)
}

// registerHistory writes and reads one key. If it is stale, one read returns an overwritten text.
func registerHistory(text string, stale bool) history.History {
	var r recorder
	ok := func(process int, f string, value history.Value) {
		r.add(process, f, history.List(history.String(text), value), history.OK, "")
	}
	for i := range 30 {
		ok(i%4, "write", history.Int(int64(i)))
		if i == 0 {
			ok(1, "read", history.Int(0))
		}
		if i == 15 {
			ok(0, "write", history.String(text))
			ok(1, "write", history.Int(100))
			r.add(3, "write", history.List(history.String(text), history.Int(101)), history.Fail, text)
		}
		if i == 15 && stale {
			ok(2, "read", history.String(text))
		}
	}
	return r.History
}

func checkRegister(t *testing.T, h history.History) checker.Result {
	t.Helper()
	result, err := models.Check(t.Context(), h, "cas-register", models.Options{Independent: true})
	must(t, err)
	return result
}

// registerRun saves a history in dir, and returns its run.
func registerRun(t *testing.T, dir, backend, nemesis, text string, stale, promised bool) results.Run {
	t.Helper()
	h := registerHistory(text, stale)
	r := results.Run{
		Backend: backend, Workload: "register", Nemesis: nemesis, Seed: 7, Promise: results.Held,
		PromiseText: "what " + backend + " promises",
		History:     slug(backend+" "+nemesis) + ".jsonl", Nodes: []string{"n1", "n2", "n3"},
		Ops:      results.Ops{OK: len(h)/2 - 1, Fail: 1},
		Findings: []results.Finding{{Check: "linearizable", Promised: promised, Result: checkRegister(t, h)}},
		Amounts:  results.Amounts{Acknowledged: 32, Served: 1, P50MS: float64(len(backend)), P99MS: 40},
		Command:  "ordo test --backend " + backend + " --seed 7",
	}
	amounts := r.Findings[0].Amounts
	r.Amounts.Lost, r.Amounts.StaleReads = new(int(amounts["lost"])), new(int(amounts["stale_reads"]))
	if stale && promised {
		r.Promise, r.Reason = results.Broken, r.Findings[0].Anomalies[0].Explanation
	}
	if nemesis != "none" {
		r.Amounts.Served = 0.5
		r.Faults = []results.Fault{
			{Nemesis: nemesis, StartMS: 100, EndMS: 250, Nodes: []string{"n1"}, Description: text},
		}
		r.Clocks = []results.ClockChange{{AtMS: 100, Node: "n1", OffsetMS: 2000}, {AtMS: 250, Node: "n1"}}
		r.Events = []results.Event{{AtMS: 120, Kind: results.LeaderChange, Node: "n2", Detail: text}}
		r.Samples = []results.Sample{{AtMS: 200, Node: "n2", UncertaintyRestarts: 2}}
	}
	var file strings.Builder
	w := history.NewWriter(&file)
	for _, op := range h {
		must(t, w.Write(op))
	}
	must(t, w.Flush())
	must(t, os.WriteFile(filepath.Join(dir, r.History), []byte(file.String()), 0o644))
	return r
}

// comparison saves a matrix with every standing. Wherever a user's text can go, it has text.
func comparison(t *testing.T, text string) (dir string) {
	t.Helper()
	dir = t.TempDir()
	runs := []results.Run{
		registerRun(t, dir, "strong", "none", text, false, true),
		registerRun(t, dir, "strong", "skew", text, false, true),
		registerRun(t, dir, "weak", "none", text, false, false),
		registerRun(t, dir, "weak", "skew", text, true, false),
		registerRun(t, dir, "liar"+text, "none", text, false, true),
		registerRun(t, dir, "liar"+text, "skew", text, true, true),
		{
			Backend: "strong", Workload: "bank", Nemesis: "none", Seed: 7, Promise: results.Unknown,
			CouldNotRun: true, Reason: "no port " + text,
		},
		{
			Backend: "weak", Workload: "bank", Nemesis: "none", Seed: 7, Promise: results.Unknown,
			NotApplicable: true, Reason: "no transactions",
		},
	}
	must(t, results.Matrix{Runs: runs, Command: "ordo compare --seed 7 " + text}.Save(dir))
	return dir
}

// saveBenchmark varies the clients and the round trip. "fast" has twice the throughput of "slow".
func saveBenchmark(t *testing.T, dir string) {
	t.Helper()
	report := bench.Report{Format: 1, Nodes: 3, Host: "a host", Command: "ordo bench"}
	for _, clients := range []int{1, 8} {
		for _, rtt := range []float64{0, 10} {
			for i, system := range []string{"slow", "fast"} {
				report.Results = append(report.Results, bench.Result{
					System: system, Load: bench.Load{Workload: "put", Clients: clients, RTTMS: rtt}, Succeeded: 1,
					Throughput: bench.Spread{Median: float64(1000 * clients * (i + 1))},
					P50MS:      bench.Spread{Median: 1 + rtt}, P99MS: bench.Spread{Median: 5 + rtt},
				})
			}
		}
	}
	must(t, report.Save(dir))
}

func draw(t *testing.T, dir string) (index string) {
	t.Helper()
	index, err := Write(t.Context(), dir)
	must(t, err)
	return index
}

func read(t *testing.T, file string) string {
	t.Helper()
	content, err := os.ReadFile(file)
	must(t, err)
	return string(content)
}
