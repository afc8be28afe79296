package trial

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// Public reads a history from the folder that ORDO_HISTORIES names, and skips if that is unset.
func Public(t testing.TB, name string) history.History {
	t.Helper()
	folder := os.Getenv("ORDO_HISTORIES")
	if folder == "" {
		t.Skip("set ORDO_HISTORIES to the folder of public histories")
	}
	return Load(t, filepath.Join(folder, name))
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
