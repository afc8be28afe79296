package trial

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/ordo-kv/ordo/internal/leaf/published"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Public reads a published history, and skips the test if those are absent.
func Public(t testing.TB, name string) history.History {
	t.Helper()
	return Load(t, published.Path(t, name))
}

// Load reads a history from a file.
func Load(t testing.TB, path string) history.History {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	h, err := history.Read(context.Background(), file)
	if err := errors.Join(err, file.Close()); err != nil {
		t.Fatal(err)
	}
	return h
}

// Save writes a history as JSON lines, and returns the file's path. If ORDO_KEEP names a folder, the
// file goes there and stays, so that "ordo check" can be measured on it.
func Save(t testing.TB, name string, h history.History) string {
	t.Helper()
	path := filepath.Join(cmp.Or(os.Getenv("ORDO_KEEP"), t.TempDir()), name+".jsonl")
	file, err := os.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	w := history.NewWriter(file)
	for _, op := range h {
		if err := w.Write(op); err != nil {
			t.Fatal(err)
		}
	}
	if err := errors.Join(w.Flush(), file.Close()); err != nil {
		t.Fatal(err)
	}
	return path
}

// BenchmarkFile times a check from the file to the verdict.
func (c Checker) BenchmarkFile(b *testing.B, path string, want checker.Verdict) {
	b.ReportAllocs()
	for b.Loop() {
		if got := c.Run(b, Load(b, path)).Verdict; got != want {
			b.Fatalf("got %s, want %s", got, want)
		}
	}
}
