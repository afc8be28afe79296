// Package report turns saved results into tables for a terminal, pages that open from disk with no
// network, Markdown and JUnit XML. Whatever a history or a result holds is shown as text.
package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/results"
)

const (
	indexFile = "index.html"
	pagesDir  = "pages"
	// mostAtOnce bounds how many histories are in memory.
	mostAtOnce = 4
)

// saved is what a folder holds. Either part may be empty.
type saved struct {
	results.Matrix
	bench bench.Report
}

func load(dir string) (s saved, err error) {
	if info, err := os.Stat(dir); err != nil {
		return s, err
	} else if !info.IsDir() {
		return s, fmt.Errorf("%s is a file: name the folder that holds the results", dir)
	}
	if s.Matrix, err = results.Load(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s, err
	}
	if s.bench, err = bench.Open(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s, err
	}
	if len(s.Runs) == 0 && len(s.bench.Results) == 0 {
		return s, fmt.Errorf("%s has no runs in a results.json, result.json or %s", dir, bench.FileName)
	}
	for _, r := range s.Runs {
		if r.History != "" && !inside(r.History) {
			return s, fmt.Errorf("the history of %s is outside %s: %q", describe(r), dir, r.History)
		}
	}
	return s, nil
}

// Write draws what "ordo compare", "ordo test" or "ordo bench" saved in dir, and returns the path
// of its index.html. If there are several runs, each also gets a page in dir/pages.
//
// It follows no path in the results out of dir. A run whose history is missing or unreadable gets a
// page without the charts, which says so.
func Write(ctx context.Context, dir string) (string, error) {
	s, err := load(dir)
	if err != nil {
		return "", err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return "", err
	}
	defer func() { _ = root.Close() }()
	if s.Hunt != nil {
		err = folder{root: root, up: "../"}.writeHunt(ctx, s.Matrix)
	} else if len(s.Runs) == 1 && len(s.bench.Results) == 0 {
		err = folder{root: root}.writeRun(ctx, indexFile, s.Runs[0])
	} else {
		err = folder{root: root, up: "../"}.writeAll(ctx, s)
	}
	if err != nil {
		return "", fmt.Errorf("draw the report in %s: %w", dir, err)
	}
	return filepath.Join(dir, indexFile), nil
}

func (f folder) writeAll(ctx context.Context, s saved) error {
	if len(s.Runs) > 0 {
		if err := f.root.MkdirAll(pagesDir, 0o755); err != nil {
			return err
		}
	}
	pages := pageNames(s.Runs)
	drawing, ctx := errgroup.WithContext(ctx)
	drawing.SetLimit(min(mostAtOnce, runtime.GOMAXPROCS(0)))
	for i, r := range s.Runs {
		drawing.Go(func() error { return f.writeRun(ctx, pages[i], r) })
	}
	if err := drawing.Wait(); err != nil {
		return err
	}
	return writePage(f, indexFile, "overview.html", newOverview(s, pages))
}

func (f folder) writeRun(ctx context.Context, file string, r results.Run) error {
	h, unreadable := f.readHistory(ctx, r.History)
	if err := context.Cause(ctx); err != nil {
		return err
	}
	page := newRunPage(r, h, unreadable)
	page.Files = f.links(r)
	if f.up != "" {
		page.Back = f.up + indexFile
	}
	return writePage(f, file, "run.html", page)
}

// pageNames gives each run a file of its own.
func pageNames(runs []results.Run) []string {
	names, taken := make([]string, len(runs)), map[string]bool{}
	for i, r := range runs {
		base := slug(r.Backend + " " + r.Workload + " " + r.Nemesis)
		if base == "" || taken[base] {
			base = fmt.Sprintf("%s_%d", base, i)
		}
		names[i], taken[base] = path.Join(pagesDir, base+".html"), true
	}
	return names
}
