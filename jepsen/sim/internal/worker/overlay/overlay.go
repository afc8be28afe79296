// Package overlay writes the changes to Go's runtime with which the simulation worker is built. It
// edits copies of the local Go's source for "go build -overlay", and leaves the installed Go alone.
package overlay

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// GoRelease is the release of Go whose runtime the edits were checked against.
const GoRelease = "go1.26"

// These are the files that the worker's runtime has in addition to Go's own.
var (
	//go:embed scheduler.go.txt
	scheduler string
	//go:embed maps.go.txt
	addressMaps string
)

// Knows reports whether version, such as "go1.26.8", is of GoRelease.
func Knows(version string) bool { return strings.HasPrefix(version, GoRelease+".") }

// Write puts the edited files of the Go at goroot into dir, and returns the file for -overlay.
func Write(goroot, dir string) (string, error) {
	sources, err := apply(goroot, edits)
	if err != nil {
		return "", err
	}
	sources["runtime/simulation.go"], sources[mapsFolder+"simulation.go"] = scheduler, addressMaps
	replace := map[string]string{}
	for file, source := range sources {
		edited := filepath.Join(dir, strings.ReplaceAll(file, "/", "_"))
		if err := os.WriteFile(edited, []byte(source), 0o600); err != nil {
			return "", err
		}
		replace[filepath.Join(goroot, "src", file)] = edited
	}
	index, err := json.Marshal(struct{ Replace map[string]string }{replace})
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, index, 0o600)
}

// apply returns the edited sources by their paths under src.
func apply(goroot string, edits []edit) (map[string]string, error) {
	sources := map[string]string{}
	for _, e := range edits {
		source, loaded := sources[e.file]
		if !loaded {
			data, err := os.ReadFile(filepath.Join(goroot, "src", e.file))
			if err != nil {
				return nil, err
			}
			source = string(data)
		}
		if count := strings.Count(source, e.anchor); count == 0 || count > 1 && !e.everywhere {
			return nil, fmt.Errorf("this Go's %s has %q %d times, and not once", e.file, e.anchor, count)
		}
		sources[e.file] = strings.ReplaceAll(source, e.anchor, e.before+cmp.Or(e.instead, e.anchor)+e.after)
	}
	return sources, nil
}
