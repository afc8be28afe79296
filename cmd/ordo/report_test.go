package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func wantInFile(t *testing.T, file, text string) {
	t.Helper()
	if content, err := os.ReadFile(file); err != nil || !strings.Contains(string(content), text) {
		t.Fatalf("%s does not have %q (%v)", file, text, err)
	}
}

func TestReportOfARealRun(t *testing.T) {
	dir := t.TempDir()
	index, junit := filepath.Join(dir, "index.html"), filepath.Join(t.TempDir(), "ci", "junit.xml")
	ran := wantOrdo(t, 0, "Report: "+index, "compare", "--backends", "causal",
		"--workloads", "register,set", "--nemeses", "none",
		"--time", "2s", "--out", dir, "--format", "markdown", "--junit", junit)
	if !strings.HasPrefix(ran.stdout, "## causal kept its promise") || strings.Contains(ran.stdout, dir) ||
		ran.stderr != "Report: "+index+"\n" {
		t.Fatalf("Markdown is not alone on standard output, or a pipe got a progress bar: %+v", ran)
	}
	wantInFile(t, junit, `tests="2" failures="0"`)
	if err := os.Remove(index); err != nil {
		t.Fatal(err)
	}
	wantOrdo(t, 0, ran.stdout, "report", dir, "--format", "markdown", "--junit", junit)
	wantInFile(t, index, "pages/causal-set-none.html")
	wantOrdo(t, 0, "Is each key linearizable?", "report", dir)
}

func TestReportRefusesBadInput(t *testing.T) {
	dir := t.TempDir()
	wantOrdo(t, 3, "name one folder", "report")
	wantOrdo(t, 3, "has no runs", "report", dir)
	wantOrdo(t, 3, `unknown --format "pdf"`, "compare", "--format", "pdf", "--out", dir)
	wantOrdo(t, 3, "is a folder", "test", "--junit", dir, "--out", dir)
}

func TestReportOfACheck(t *testing.T) {
	const stale = `{:process 0 :type :invoke :f :write :value 1} {:process 0 :type :ok :f :write :value 1}
{:process 1 :type :invoke :f :read} {:process 1 :type :ok :f :read :value nil}`
	file, page := filepath.Join(t.TempDir(), "history.edn"), filepath.Join(t.TempDir(), "page.html")
	if err := os.WriteFile(file, []byte(stale), 0o644); err != nil {
		t.Fatal(err)
	}
	wantOrdo(t, 1, "\tfalse", "check", "-m", "cas-register", "--html", page, file)
	wantInFile(t, page, "Not valid")
	wantOrdo(t, 3, "name only one", "check", "-m", "cas-register", "--html", page, file, file)
	wantOrdo(t, 3, "would overwrite", "check", "-m", "cas-register", "--html", file, file)
	wantInFile(t, file, stale)
}
