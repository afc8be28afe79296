package worker

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestBuildSaysWhichGoToUse(t *testing.T) {
	bin := t.TempDir()
	t.Setenv("PATH", bin)
	refused := func(cause string) {
		t.Helper()
		out := filepath.Join(t.TempDir(), Name)
		err := Build(t.Context(), "linux/amd64", out)
		if said := fmt.Sprint(err); !strings.Contains(said, cause) || !strings.Contains(said, advice) || exists(out) {
			t.Errorf("got %v, want a refusal with %q", err, cause)
		}
	}
	pretendGo := func(version, goroot string) {
		env := `{"GOVERSION":"` + version + `","GOROOT":"` + goroot + `","GOMODCACHE":"/none"}`
		writeFile(t, filepath.Join(bin, "go"), "#!/bin/sh\necho '"+env+"'\n")
	}
	refused("none on PATH")
	pretendGo("go1.99.1", t.TempDir())
	refused("does not know that of go1.99.1")
	pretendGo("go1.26.8", t.TempDir())
	refused("cannot be made deterministic")
}

func TestAProgramWithTheStockRuntimeIsNoWorker(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	if belongsToThisProgram(self) || belongsToThisProgram(writeFile(t, filepath.Join(t.TempDir(), Name), "text")) {
		t.Error("it was taken for one")
	}
}

func TestAChangedProgramGetsAnotherWorker(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("HOME", dir)
	t.Setenv("XDG_CACHE_HOME", dir)
	var paths []string
	for _, content := range []string{"one", "one", "two"} {
		path, err := cachePath(writeFile(t, filepath.Join(dir, "program"), content))
		if err != nil {
			t.Fatal(err)
		}
		paths = append(paths, path)
	}
	if paths[0] != paths[1] || paths[1] == paths[2] {
		t.Errorf("the workers are %v", paths)
	}
}

func TestPruneKeepsTheWorkersThatWereUsedLast(t *testing.T) {
	dir := t.TempDir()
	const total = cachedWorkers + 2
	path := func(age int) string { return filepath.Join(dir, Name+"-"+string(rune('z'-age))) }
	for age := range total {
		used := time.Now().AddDate(0, 0, -age)
		if err := os.Chtimes(writeFile(t, path(age), ""), used, used); err != nil {
			t.Fatal(err)
		}
	}
	prune(dir)
	for age := range total {
		if exists(path(age)) != (age < cachedWorkers) {
			t.Errorf("the worker that was used %d days ago exists: %v", age, exists(path(age)))
		}
	}
}
