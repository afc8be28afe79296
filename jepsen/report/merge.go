package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// Merge saves the runs of several folders as one set of results in out. It copies each folder's
// histories and logs there, unless the folder is inside out already, and changes none of the folders.
func Merge(out string, dirs ...string) error {
	var merged results.Matrix
	var places []string
	// Everything is checked before anything is written.
	for _, dir := range dirs {
		part, err := load(dir)
		if err != nil {
			return err
		}
		if len(part.Runs) == 0 {
			return fmt.Errorf("%s holds only a benchmark, and benchmarks cannot be merged", dir)
		}
		place, err := placeIn(out, dir, dirs[:len(places)], places)
		if err != nil {
			return err
		}
		if merged, err = merged.Add(part.Matrix, place); err != nil {
			return fmt.Errorf("merge %s: %w", dir, err)
		}
		places = append(places, place)
	}
	for i, dir := range dirs {
		if _, inPlace := relative(out, dir); inPlace {
			continue
		}
		if err := copyResults(dir, filepath.Join(out, places[i])); err != nil {
			return fmt.Errorf("copy %s to %s: %w", dir, out, err)
		}
	}
	return merged.Save(out)
}

// relative returns the path from one folder to another, and whether the other is that folder or inside it.
func relative(from, to string) (string, bool) {
	resolve := func(dir string) string {
		if resolved, err := filepath.EvalSymlinks(dir); err == nil {
			dir = resolved
		}
		absolute, _ := filepath.Abs(dir)
		return absolute
	}
	path, err := filepath.Rel(resolve(from), resolve(to))
	return filepath.ToSlash(path), err == nil && filepath.IsLocal(path)
}

// placeIn returns the path within out at which a folder's files are, or will be. The earlier folders have
// taken their places already.
func placeIn(out, dir string, earlier, taken []string) (string, error) {
	if _, within := relative(dir, out); within {
		return "", fmt.Errorf("the merged results must go outside the folders that are merged, not in %s", dir)
	}
	if slices.ContainsFunc(earlier, func(other string) bool { path, _ := relative(other, dir); return path == "." }) {
		return "", fmt.Errorf("%s is named twice", dir)
	}
	if path, inPlace := relative(out, dir); inPlace {
		return path, nil
	}
	for n := 1; ; n++ {
		place := fmt.Sprint("part-", n)
		if _, err := os.Lstat(filepath.Join(out, place)); err != nil && !slices.Contains(taken, place) {
			return place, nil
		}
	}
}

// copyResults copies a folder's ordinary files, except its pages, which are drawn anew.
func copyResults(from, to string) error {
	source := os.DirFS(from)
	return fs.WalkDir(source, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && file == pagesDir:
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(to, file), 0o755)
		case !entry.Type().IsRegular() || file == indexFile:
			return nil
		}
		original, err := source.Open(file)
		if err != nil {
			return err
		}
		defer func() { _ = original.Close() }()
		duplicate, err := os.Create(filepath.Join(to, file))
		if err != nil {
			return err
		}
		_, err = io.Copy(duplicate, original)
		return errors.Join(err, duplicate.Close())
	})
}
