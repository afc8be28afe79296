// Package published finds, for tests and benchmarks, the histories that other projects publish with
// their verdicts. They are not part of this repository: they lie in ../shared/histories beside it,
// or in the folder that ORDO_HISTORIES names.
package published

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Path returns the path of a published file. It skips the test if there is no folder of them.
func Path(t testing.TB, name string) string {
	t.Helper()
	if folder := os.Getenv("ORDO_HISTORIES"); folder != "" {
		return filepath.Join(folder, name)
	}
	folder := filepath.Join(filepath.Dir(repositoryRoot(t)), "shared", "histories")
	if _, err := os.Stat(folder); errors.Is(err, fs.ErrNotExist) {
		t.Skipf("the published histories are not in %s, and ORDO_HISTORIES is not set", folder)
	}
	return filepath.Join(folder, name)
}

func repositoryRoot(t testing.TB) string {
	t.Helper()
	folder, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; folder != filepath.Dir(folder); folder = filepath.Dir(folder) {
		if _, err := os.Stat(filepath.Join(folder, "go.mod")); err == nil {
			return folder
		}
	}
	t.Fatal("the working directory is not inside the repository")
	return ""
}

// Row is a history and the verdict that "ordo check" must give with the flags.
type Row struct {
	Name, Path string
	Flags      []string
	Verdict    string
}

// Verdicts returns every row of verdicts.tsv.
func Verdicts(t testing.TB) []Row {
	t.Helper()
	table, err := os.ReadFile(Path(t, "verdicts.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	var rows []Row
	for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		if len(fields) < 3 {
			t.Fatalf("verdicts.tsv: %q is not a file, flags and a verdict", line)
		}
		rows = append(rows, Row{fields[0], Path(t, fields[0]), strings.Fields(fields[1]), fields[2]})
	}
	if len(rows) == 0 {
		t.Fatal("verdicts.tsv has no rows")
	}
	return rows
}
