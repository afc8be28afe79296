package results

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/workload"
)

// Add returns the matrix with the runs of a part, whose folder is called dir. The parts of a hunt must
// not overlap, since its totals would then count a seed twice.
func (m Matrix) Add(part Matrix, dir string) (Matrix, error) {
	switch {
	case len(m.Runs) == 0:
		m.Format, m.Command = part.Format, part.Command
	case (m.Hunt == nil) != (part.Hunt == nil):
		return m, errors.New("the results of a hunt can be merged only with those of another hunt")
	case m.Command != part.Command:
		m.Command = "" // No one command repeats them all.
	}
	m.Runs, m.Hunt = slices.Clone(m.Runs), m.Hunt.Add(part.Hunt)
	type draw struct {
		backend string
		seed    int64
	}
	drawn := map[draw]bool{}
	for _, r := range m.Runs {
		drawn[draw{r.Backend, r.Seed}] = true
	}
	for _, r := range part.Runs {
		if m.Hunt != nil && drawn[draw{r.Backend, r.Seed}] {
			return m, fmt.Errorf("two parts of the hunt both have seed %d of %q", r.Seed, r.Backend)
		}
		m.Runs = append(m.Runs, r.Under(dir))
	}
	if m.Hunt != nil {
		slices.SortStableFunc(m.Runs, func(a, b Run) int { return cmp.Compare(a.Seed, b.Seed) })
	}
	return m, nil
}

// deepestRun is how far below its folder jepsen.Compare puts a run: TARGET/NEMESIS/WORKLOAD.
const deepestRun = 3

// loadBelow adds up the results in the folders below dir, down to a depth. It has no runs if there are none.
func loadBelow(dir string, depth int) (all Matrix, err error) {
	entries, _ := os.ReadDir(dir) // A folder that cannot be listed holds no results that can be found.
	// Folders that are named after workloads keep the workloads' usual order.
	slices.SortStableFunc(entries, func(a, b fs.DirEntry) int {
		return slices.Index(workload.Names(), a.Name()) - slices.Index(workload.Names(), b.Name())
	})
	for _, entry := range entries {
		if !entry.IsDir() || depth == 0 {
			continue
		}
		part, err := loadHere(filepath.Join(dir, entry.Name()))
		if errors.Is(err, fs.ErrNotExist) {
			part, err = loadBelow(filepath.Join(dir, entry.Name()), depth-1)
		}
		if err == nil && len(part.Runs) > 0 {
			all, err = all.Add(part, entry.Name())
		}
		if err != nil {
			return Matrix{}, err
		}
	}
	return all, nil
}
