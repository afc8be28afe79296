package jepsen

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// Comparison is a matrix of tests: every target under every nemesis.
type Comparison struct {
	Targets []Target
	// Nemeses may each be a combination, such as "partition,kill".
	Nemeses []string
	// Each is what the tests have in common. Its Out is the folder for all of them.
	Each Test
	// Parallel is how many clusters run at once. The default is 2 for each processor, up to 12.
	Parallel int
	// Done, if not nil, is called with the results of each test as it ends, one call at a time.
	Done func([]results.Run)
}

// Compare runs a comparison. Each test's files go in Out/TARGET/NEMESIS, and the returned paths are
// relative to Out. A test that cannot be run is a result, marked CouldNotRun. If ctx ends, Compare
// returns its error with the tests that had finished.
func Compare(ctx context.Context, c Comparison) ([]results.Run, error) {
	tests, folders, err := c.plan()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(c.Each.Out, 0o755); err != nil {
		return nil, err
	}
	outcomes := make([][]results.Run, len(tests))
	var reporting sync.Mutex
	run := func(i int) {
		outcomes[i] = tests[i].runIn(ctx, folders[i])
		if c.Done != nil && outcomes[i] != nil {
			reporting.Lock()
			defer reporting.Unlock()
			c.Done(outcomes[i])
		}
	}
	var calm, faulty []int
	for i, test := range tests {
		if test.Nemesis == "none" && !test.Target.Profile().Simulated {
			calm = append(calm, i)
		} else {
			faulty = append(faulty, i)
		}
	}
	parallel := cmp.Or(c.Parallel, min(12, 2*runtime.GOMAXPROCS(0)))
	for batch := range slices.Chunk(calm, parallel) {
		runCalm(tests, batch, run)
	}
	var running errgroup.Group
	running.SetLimit(parallel)
	for _, i := range faulty {
		running.Go(func() error {
			run(i)
			return nil
		})
	}
	_ = running.Wait()
	return slices.Concat(outcomes...), ctx.Err()
}

// runCalm runs a batch of tests that have no faults, and so end by measuring costs. They measure one at
// a time, once the clients of all have stopped. A busy processor would add to each latency, and take
// as much from a commit wait.
func runCalm(tests []Test, batch []int, run func(index int)) {
	var (
		busy, running sync.WaitGroup
		measuring     sync.Mutex
	)
	busy.Add(len(batch))
	for _, i := range batch {
		idle := sync.OnceFunc(busy.Done)
		tests[i].alone = func(measure func()) {
			idle()
			busy.Wait()
			measuring.Lock()
			defer measuring.Unlock()
			measure()
		}
		running.Go(func() {
			defer idle() // A test may end without measuring.
			run(i)
		})
	}
	running.Wait()
}

// runIn runs one test of a comparison, and returns its runs with paths under its folder. It returns nil
// if ctx ended first.
func (t Test) runIn(ctx context.Context, folder string) []results.Run {
	if ctx.Err() != nil {
		return nil
	}
	runs, err := Run(ctx, t)
	if err != nil && ctx.Err() != nil {
		return nil
	}
	if err != nil {
		runs = t.couldNotRun(err)
	}
	for i, run := range runs {
		run.SkewMS = sweptSkew(run.Nemesis)
		runs[i] = run.Under(folder)
	}
	return runs
}

// plan goes nemesis by nemesis, so that the stores that are compared run under the same load.
func (c Comparison) plan() (tests []Test, folders []string, err error) {
	if len(c.Targets) == 0 || len(c.Nemeses) == 0 {
		return nil, nil, errors.New("a comparison needs at least one store and one nemesis")
	}
	if c.Parallel < 0 {
		return nil, nil, fmt.Errorf("at least one cluster must run at a time, not %d", c.Parallel)
	}
	for _, faults := range c.Nemeses {
		for _, target := range c.Targets {
			test := c.Each
			test.Target, test.Nemesis = target, faults
			if test, _, err = test.resolve(); err != nil {
				return nil, nil, err
			}
			name := target.Profile().Name
			folder := path.Join(name, strings.ReplaceAll(test.Nemesis, ",", "+"))
			if slices.Contains(folders, folder) {
				return nil, nil, fmt.Errorf("%s under %s is asked for twice", name, test.Nemesis)
			}
			test.Out = filepath.Join(test.Out, filepath.FromSlash(folder))
			tests, folders = append(tests, test), append(folders, folder)
		}
	}
	return tests, folders, nil
}

func (t Test) couldNotRun(err error) (runs []results.Run) {
	for _, c := range t.cells() {
		c.run.CouldNotRun, c.run.Reason = true, err.Error()
		runs = append(runs, c.run)
	}
	return runs
}

// sweptSkew returns the offset of a nemesis that is a step of a sweep, or nil.
func sweptSkew(nemesis string) *float64 {
	text, isStep := strings.CutPrefix(nemesis, "offset=")
	offset, err := time.ParseDuration(text)
	if !isStep || err != nil {
		return nil
	}
	return new(offset.Seconds() * 1000)
}
