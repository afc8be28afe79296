package report

import (
	"encoding/xml"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/results"
)

func TestMarkdown(t *testing.T) {
	var out strings.Builder
	must(t, Markdown(&out, comparison(t, "")))
	wantText(t, out.String(),
		"## liar broke a promise in 1 of 7 runs",
		"| A stale read | ✓ held | △ seen 1 of 2<br>skew | ❌ **BROKEN** 1 of 2<br>skew |",
		"| backend | p50 / p99 (no fault) | no fault | skew<br>clocks up to 2s apart |",
		"| strong | 6 ms / – | ✓ yes<br>100% served | ✓ yes<br>50% served |",
		"| weak | 4 ms / – | ○ maybe<br>not seen in 33\u00a0ops<br>100% served | △ no<br>1 write lost<br>1 stale",
		"| ❌ **BROKEN**<br>1 write lost", "| weak | – / – | n/a | ? not run |", "    ordo compare --seed 7")
}

func TestMarkdownKeepsTextAsText(t *testing.T) {
	var out strings.Builder
	must(t, Markdown(&out, comparison(t, hostile)))
	columns := 0
	for line := range strings.Lines(out.String()) {
		if strings.HasPrefix(line, "    ") { // A block of code.
			continue
		}
		bare := strings.ReplaceAll(line, "<br>", "")
		if strings.ContainsAny(bare, "<\x1b\u202e") || strings.Contains(bare, "[a]") {
			t.Errorf("markup in %q", line)
		}
		bars := strings.Count(line, "|") - strings.Count(line, `\|`)
		if bars > 0 && columns > 0 && bars != columns {
			t.Errorf("a row of %d columns in a table of %d: %q", bars, columns, line)
		}
		columns = bars
	}
}

func TestJUnit(t *testing.T) {
	var out strings.Builder
	must(t, JUnit(&out, comparison(t, hostile)))
	var got junitSuites
	must(t, xml.Unmarshal([]byte(out.String()), &got))
	if want := (junitCounts{Tests: 8, Failures: 1, Errors: 1, Skipped: 1}); got.junitCounts != want {
		t.Fatalf("got %+v, want %+v", got.junitCounts, want)
	}
	expected := got.Suites[1].Cases[1]
	if expected.Failure != nil || !strings.Contains(expected.Output, "failed, not promised") {
		t.Errorf("an expected anomaly is %+v", expected)
	}
	wantText(t, got.Suites[2].Cases[1].Failure.Text, "linearizable: BROKEN", "repeat: ordo test")
}

func TestTheHeadlineFollowsTheResults(t *testing.T) {
	dir := t.TempDir()
	runs := []results.Run{
		registerRun(t, dir, "strong", "skew", "k", false, true),
		registerRun(t, dir, "lucky", "skew", "k", false, false),
		registerRun(t, dir, "weak", "skew", "k", true, false),
		{Backend: "absent", Workload: "register", Nemesis: "skew", Promise: results.Unknown, CouldNotRun: true},
	}
	for made, want := range map[int]string{
		1: "strong kept its promise", 3: "All 3 backends kept their promises", 4: "No verdict in 1 of 4 runs",
	} {
		if title, _ := headline(runs[:made]); title != want {
			t.Errorf("got %q, want %q", title, want)
		}
	}
}

func TestACellShowsOnlyAMarkedSlowdown(t *testing.T) {
	dir := t.TempDir()
	runs := []results.Run{registerRun(t, dir, "strong", "none", "k", false, true)}
	for nemesis, p50 := range map[string]float64{"skew": 350, "kill": 12} {
		r := registerRun(t, dir, "strong", nemesis, "k", false, true)
		r.Amounts.FaultP50MS = &p50
		runs = append(runs, r)
	}
	var got []string
	for _, c := range newGrids(runs, nil)[0].Rows[0].Cells {
		got = append(got, c.Amounts...)
	}
	if !slices.Equal(got, []string{"slowed to 350 ms"}) {
		t.Errorf("got %q", got)
	}
}

func TestCurves(t *testing.T) {
	dir := t.TempDir()
	var runs []results.Run
	for _, skew := range []float64{100, 5, 2000} {
		for _, backend := range []string{"strong", "weak"} {
			r := registerRun(t, dir, backend, fmt.Sprintf("offset=%vms", skew), "k",
				backend == "weak" && skew >= 100, backend == "strong")
			r.SkewMS = &skew
			runs = append(runs, r)
		}
	}
	must(t, results.Matrix{Runs: runs}.Save(dir))
	saveBenchmark(t, dir)
	wantText(t, read(t, draw(t, dir)), "Acknowledged writes lost against clock skew",
		"First seen on weak at 100 ms. None on strong.",
		"latency against throughput", "latency against round-trip time",
		"fast had the highest throughput under each of 4 loads")
}

func TestOneRunIsItsOwnIndex(t *testing.T) {
	dir := t.TempDir()
	r := registerRun(t, dir, "weak", "skew", "k", true, false)
	must(t, r.Save(dir))
	wantText(t, read(t, draw(t, dir)), "Promise held, with expected anomalies",
		"Clock offset", "Uncertainty restarts", "Leader changes",
		"ordo test --backend weak --seed 7", `href="./weak-skew.jsonl"`)

	must(t, os.Remove(filepath.Join(dir, r.History)))
	wantText(t, read(t, draw(t, dir)), "The history could not be read", `id="violation-linearizable"`)
}

func TestBadFolders(t *testing.T) {
	for content, want := range map[string]string{
		"":                              "has no runs",
		`{"format":1,"runs":[]}`:        "has no runs",
		`{"format":1,"runs":[{"backend`: "results.json",
		`{"format":99,"runs":7}`:        "format 99",
		`{"format":1,"runs":[{"history":"../other"}]}`: "is outside",
	} {
		dir := t.TempDir()
		if content != "" {
			must(t, os.WriteFile(filepath.Join(dir, "results.json"), []byte(content), 0o644))
		}
		if _, err := Write(t.Context(), dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", content, err, want)
		}
	}
}

func TestLinksDoNotLeadOutOfTheFolder(t *testing.T) {
	dir, elsewhere := t.TempDir(), t.TempDir()
	r := registerRun(t, elsewhere, "strong", "none", "k", false, true)
	must(t, r.Save(dir))
	other := filepath.Join(elsewhere, r.History)
	before := read(t, other)
	must(t, os.Symlink(other, filepath.Join(dir, r.History)))
	must(t, os.Symlink(other, filepath.Join(dir, indexFile)))
	wantText(t, read(t, draw(t, dir)), "The history could not be read")
	if read(t, other) != before {
		t.Error("the page was written through a link")
	}
}

func TestResultsWithExtremeFiguresAreDrawn(t *testing.T) {
	for _, x := range []float64{0, -1, 1e-300, 1e300, -1e300} {
		dir := t.TempDir()
		r := registerRun(t, dir, "weak", "skew", "k", true, false)
		r.Faults[0].EndMS, r.Clocks[0].OffsetMS, r.Clocks[0].DriftPPM,
			r.Clocks[1].AtMS, r.Samples[0].AtMS = x, x, x, x, x
		r.Amounts.Served, r.Amounts.P50MS, r.Findings[0].Anomalies[0].Ops[0].Index = x, x, 1<<40
		must(t, results.Matrix{Runs: []results.Run{r, r, {}}}.Save(dir))
		wantText(t, read(t, draw(t, dir)), "weak-register-skew.html")
	}
}

func TestJepsenFaultsArePaired(t *testing.T) {
	var h history.History
	for i, f := range []string{"start", "start", "stop", "stop", "kill", "kill", "start",
		"start", "start-partition", "start-partition", "other"} {
		h = append(h, history.Op{Time: int64(i) * 1e6, Process: history.Nemesis(), Type: history.Info, F: f})
	}
	var got []string
	for _, f := range (record{}).faultsOf(h) {
		got = append(got, fmt.Sprint(f.Nemesis, " ", f.StartMS, f.EndMS))
	}
	if want := []string{"start 0 2", "kill 4 6", "start-partition 8 10"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
