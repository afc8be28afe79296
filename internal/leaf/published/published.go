// Package published finds, for tests and benchmarks, the histories that other projects publish with
// their verdicts. They are not part of this repository: ORDO_HISTORIES names their folder.
package published

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// Path returns the path of a published file. It skips the test if there is no folder of them.
func Path(t testing.TB, name string) string {
	t.Helper()
	folder := os.Getenv("ORDO_HISTORIES")
	if folder == "" {
		t.Skip("ORDO_HISTORIES does not name a folder of published histories")
	}
	return filepath.Join(folder, name)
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
