package main

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Each format's fixture is a folder that compare and bench wrote. Never change a released one.
func TestResultsOfEveryFormatOpenWhole(t *testing.T) {
	t.Parallel()
	for format := 1; format <= results.Format; format++ {
		dir := unzipped(t, fmt.Sprintf("testdata/results-format%d.zip", format))
		matrix, err := results.Load(dir)
		if err != nil {
			t.Fatal(err)
		}
		wantAllOf(t, filepath.Join(dir, "results.json"), matrix)
		report, err := bench.Open(dir)
		if err != nil {
			t.Fatal(err)
		}
		wantAllOf(t, filepath.Join(dir, bench.FileName), report)
		wantSavedVerdicts(t, dir, matrix.Runs)
		wantOrdo(t, 0, "Is each key linearizable?", "report", dir)
		wantInFile(t, filepath.Join(dir, "index.html"), "pages/lww-register-skew-beyond.html")
	}
}

func unzipped(t *testing.T, file string) (dir string) {
	t.Helper()
	archive, err := zip.OpenReader(file)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = archive.Close() }()
	dir = t.TempDir()
	if err := os.CopyFS(dir, archive); err != nil {
		t.Fatal(err)
	}
	return dir
}

// wantAllOf fails if loaded has lost or changed a field of the file. It may have gained some.
func wantAllOf[T results.Matrix | bench.Report](t *testing.T, file string, loaded T) {
	t.Helper()
	saved, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	again, err := json.Marshal(loaded)
	if err != nil {
		t.Fatal(err)
	}
	want, got := map[string]string{}, map[string]string{}
	flatten("", bytes.TrimSpace(saved), want)
	flatten("", again, got)
	for field, value := range want {
		if got[field] != value {
			t.Fatalf("%s: %s was saved as %s, and opens as %q", file, field, value, got[field])
		}
	}
}

func flatten(path string, value json.RawMessage, into map[string]string) {
	var object map[string]json.RawMessage
	var array []json.RawMessage
	if json.Unmarshal(value, &object) != nil && json.Unmarshal(value, &array) != nil {
		into[path] = string(value)
	}
	for name, member := range object {
		flatten(path+"."+name, member, into)
	}
	for i, element := range array {
		flatten(fmt.Sprintf("%s[%d]", path, i), element, into)
	}
}

// wantSavedVerdicts checks each history again with the command that its run names. Some must fail.
func wantSavedVerdicts(t *testing.T, dir string, runs []results.Run) {
	t.Helper()
	failed := false
	for _, r := range runs {
		for _, f := range r.Findings {
			if f.Command != "" && f.Verdict != checker.Unknown {
				failed = failed || f.Verdict == checker.Invalid
				code := map[checker.Verdict]int{checker.Valid: 0, checker.Invalid: 1}[f.Verdict]
				wantOrdo(t, code, "\t"+string(f.Verdict)+"\n",
					append(strings.Fields(f.Command)[1:], filepath.Join(dir, r.History))...)
			}
		}
	}
	if !failed {
		t.Error("no history failed a check")
	}
}
