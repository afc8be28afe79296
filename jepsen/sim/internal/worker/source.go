package worker

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
)

const module = "github.com/ordo-kv/ordo"

// download is what "go mod download" reports.
type download struct{ Dir string }

// findSource returns the folder of the source that this program was built from.
func findSource(ctx context.Context) (string, error) {
	// The compiler recorded where this file was, in a checkout or in the module cache.
	if _, file, _, _ := runtime.Caller(0); filepath.IsAbs(file) {
		if root, found := moduleAbove(file); found {
			return root, nil
		}
	}
	// A build with -trimpath recorded no folder, but one of a published version can be fetched.
	if version, published := publishedVersion(); published {
		var fetched download
		err := goJSON(ctx, os.TempDir(), &fetched, "mod", "download", "-json", module+"@"+version)
		return fetched.Dir, err
	}
	if here, err := os.Getwd(); err == nil {
		if root, found := moduleAbove(here); found {
			return root, nil
		}
	}
	return "", errors.New("simulation builds its worker from Ordo's source, which is no longer where this program " +
		"was built: run it from a checkout, or use a release archive, which includes the worker")
}

// moduleAbove returns the root of the Ordo module that contains path.
func moduleAbove(path string) (root string, found bool) {
	for dir := path; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		goMod, err := os.ReadFile(filepath.Join(dir, "go.mod"))
		if err == nil && strings.HasPrefix(string(goMod), "module "+module+"\n") {
			return dir, true
		}
	}
	return "", false
}

// publishedVersion returns Ordo's version in this program, if it was fetched as a module.
func publishedVersion() (version string, published bool) {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return "", false
	}
	for _, m := range append(info.Deps, &info.Main) {
		if m.Path == module && m.Sum != "" {
			return m.Version, true
		}
	}
	return "", false
}
