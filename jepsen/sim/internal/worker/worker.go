// Package worker finds the program that runs simulations, and builds it if there is none. The worker
// is a program of its own because it needs an edited Go runtime, which a node that serves real data
// must not have.
package worker

import (
	"context"
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/sim/internal/sched"
)

// Name is the worker's file name in a release archive.
const Name = "ordo-sim"

// cachedWorkers is how many workers the cache keeps, since each new build of ordo adds one.
const cachedWorkers = 4

// Variable is the environment variable that names a worker to use in place of the usual one.
const Variable = "ORDO_SIM_WORKER"

// Find returns the path of the worker that belongs to this program: the one beside it, or else one in
// the user's cache, which it builds on first use. It tells notes when it builds.
func Find(ctx context.Context, notes io.Writer) (string, error) {
	if named := os.Getenv(Variable); named != "" {
		if !exists(named) {
			return "", fmt.Errorf("%s names %q, which is not a file", Variable, named)
		}
		return filepath.Abs(named)
	}
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	if beside := filepath.Join(filepath.Dir(self), Name); belongsToThisProgram(beside) {
		return beside, nil
	}
	path, err := cachePath(self)
	if err != nil {
		return "", fmt.Errorf("find a place for the simulation worker: %w", err)
	}
	if exists(path) {
		_ = os.Chtimes(path, time.Now(), time.Now()) // The time of last use decides what prune removes.
		return path, nil
	}
	_, _ = fmt.Fprintf(notes, "Building the simulation worker into %s.\n"+
		"This is done once for each build of ordo, and takes a few minutes the first time.\n", path)
	if err := Build(ctx, runtime.GOOS+"/"+runtime.GOARCH, path); err != nil {
		return "", err
	}
	prune(filepath.Dir(path))
	return path, nil
}

// belongsToThisProgram reports whether path is a worker of this program's version. It rules out one
// that is left from an older release, and one that "go install ./..." built with the stock runtime.
func belongsToThisProgram(path string) bool {
	own, known := debug.ReadBuildInfo()
	other, err := buildinfo.ReadFile(path)
	if !known || err != nil || other.Main.Version != own.Main.Version {
		return false
	}
	return slices.ContainsFunc(other.Settings, func(s debug.BuildSetting) bool {
		return s.Key == "-tags" && slices.Contains(strings.Split(s.Value, ","), sched.BuildTag)
	})
}

func exists(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// cacheDir returns Ordo's folder in the user's cache, which it creates.
func cacheDir() (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "ordo")
	return dir, os.MkdirAll(dir, 0o755)
}

// cachePath names the worker after the content of the program that uses it, so that a changed
// program never gets an old worker.
func cachePath(program string) (string, error) {
	file, err := os.Open(program)
	if err != nil {
		return "", err
	}
	digest := sha256.New()
	_, err = io.Copy(digest, file)
	if err := errors.Join(err, file.Close()); err != nil {
		return "", err
	}
	dir, err := cacheDir()
	return filepath.Join(dir, fmt.Sprintf("%s-%x", Name, digest.Sum(nil)[:8])), err
}

// prune removes all but the workers that were used last.
func prune(dir string) {
	paths, _ := filepath.Glob(filepath.Join(dir, Name+"-*"))
	used := map[string]time.Time{}
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			used[path] = info.ModTime()
		}
	}
	slices.SortFunc(paths, func(a, b string) int { return used[b].Compare(used[a]) })
	for _, path := range paths[min(len(paths), cachedWorkers):] {
		if time.Since(used[path]) > 24*time.Hour { // A long hunt may still be starting a newer one.
			_ = os.Remove(path)
		}
	}
}
