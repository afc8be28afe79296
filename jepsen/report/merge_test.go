package report

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// savePart saves one run, with its history, in a new folder below parent.
func savePart(t *testing.T, parent, folder, backend string, hunt *results.Hunt) (dir string) {
	t.Helper()
	dir = filepath.Join(parent, folder)
	must(t, os.MkdirAll(dir, 0o755))
	r := registerRun(t, dir, backend, "skew", "k", backend == "weak", false)
	must(t, results.Matrix{Runs: []results.Run{r}, Hunt: hunt}.Save(dir))
	return dir
}

func TestMergedResultsKeepTheirEvidence(t *testing.T) {
	elsewhere, out := t.TempDir(), t.TempDir()
	must(t, Merge(out, savePart(t, elsewhere, "a", "weak", nil), savePart(t, out, "inside", "strong", nil)))
	must(t, os.RemoveAll(elsewhere))
	index := draw(t, out)
	wantText(t, read(t, index), "Both backends kept their promises")
	wantText(t, read(t, runPageOf(index, "weak-register-skew.html")), `href="./../part-1/weak-skew.jsonl"`)
	wantText(t, read(t, runPageOf(index, "strong-register-skew.html")), `href="./../inside/strong-skew.jsonl"`)
}

func TestThePartsOfAHuntAddUp(t *testing.T) {
	parent, out := t.TempDir(), t.TempDir()
	hunt := &results.Hunt{Seeds: 1, Paths: map[string]int64{"snapshot": 2}}
	must(t, Merge(out, savePart(t, parent, "a", "weak", hunt), savePart(t, parent, "b", "strong", hunt)))
	merged, err := results.Load(out)
	if must(t, err); len(merged.Runs) != 2 || merged.Hunt.Seeds != 2 || merged.Hunt.Paths["snapshot"] != 4 {
		t.Errorf("got %d runs, and %+v", len(merged.Runs), merged.Hunt)
	}
}

func TestBadMergesWriteNothing(t *testing.T) {
	parent := t.TempDir()
	out := filepath.Join(parent, "out")
	plain, hunted := savePart(t, parent, "plain", "weak", nil), savePart(t, parent, "hunted", "weak", &results.Hunt{})
	benchmark := t.TempDir()
	saveBenchmark(t, benchmark)
	for want, args := range map[string][]string{
		"named twice":      {out, plain, plain + "/."},
		"another hunt":     {out, plain, hunted},
		"both have seed 7": {out, hunted, savePart(t, parent, "again", "weak", &results.Hunt{})},
		"must go outside":  {plain, plain},
		"only a benchmark": {out, plain, benchmark},
		"has no runs":      {out, plain, t.TempDir()},
	} {
		if err := Merge(args[0], args[1:]...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := os.Stat(out); err == nil {
		t.Error("a refused merge made its folder")
	}
}

func TestAFolderForEachWorkloadIsOneReport(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, "n1.log"), nil, 0o644))
	for _, workload := range []string{"bank", "register"} {
		own := filepath.Join(dir, workload)
		must(t, os.Mkdir(own, 0o755))
		r := registerRun(t, own, "weak", "skew", "k", true, false)
		r.Workload, r.Logs = workload, map[string]string{"n1": "../n1.log"}
		must(t, r.Save(own))
	}
	index := draw(t, dir)
	wantText(t, read(t, index), "2 runs · 2 workloads")
	wantText(t, read(t, runPageOf(index, "weak-bank-skew.html")),
		`href="./../bank/weak-skew.jsonl"`, `href="./../n1.log"`)
}
