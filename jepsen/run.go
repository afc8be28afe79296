package jepsen

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/internal/driver"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/results"
)

const (
	historyFile = "history.jsonl"
	// patience bounds each wait on the store. It is long, so that a busy machine is only slow.
	patience = 60 * time.Second
)

// cell is one workload of a test.
type cell struct {
	run results.Run
	// workload is nil if the cell is not applicable.
	workload  *driver.Driver
	converges checker.Result
	// unfinished says why the final reads could not all be made.
	unfinished error
}

// Run runs a test, saves its results and returns them, one for each workload, with paths relative
// to Out. A broken promise is a result. An error means that the test could not be run, or ctx ended.
func Run(ctx context.Context, test Test) ([]results.Run, error) {
	test, faults, err := test.resolve()
	if err != nil {
		return nil, err
	}
	if err := os.MkdirAll(test.Out, 0o755); err != nil {
		return nil, err
	}
	cells := test.cells()
	if err := test.fits(faults); err != nil {
		for _, c := range cells {
			c.run.NotApplicable, c.run.Reason = true, err.Error()
		}
	} else if d, delegates := test.Target.(delegate); delegates {
		if runs, err := test.runThrough(ctx, d, cells); runs != nil || err != nil {
			return runs, err
		}
	} else if err := test.execute(ctx, faults, cells); err != nil {
		return nil, err
	}
	runs := make([]results.Run, len(cells))
	for i, c := range cells {
		folder := test.folder(c.run.Workload)
		dir := filepath.Join(test.Out, folder)
		if err := errors.Join(os.MkdirAll(dir, 0o755), c.run.Save(dir)); err != nil {
			return nil, err
		}
		runs[i] = c.run.Under(folder)
	}
	return runs, nil
}

func (t Test) cells() (cells []*cell) {
	profile := t.Target.Profile()
	for _, name := range t.Workloads {
		cells = append(cells, &cell{run: results.Run{
			Format: results.Format, Backend: profile.Name, Workload: name, Nemesis: t.Nemesis, Seed: t.Seed,
			Promise: results.Unknown, Checks: map[string]checker.Verdict{}, PromiseText: profile.Promise,
			Command: t.command(), Simulated: profile.Simulated,
		}})
	}
	return cells
}

func (t Test) execute(ctx context.Context, faults nemesis.Nemesis, cells []*cell) error {
	s, err := openSubject(ctx, t)
	if err != nil {
		return err
	}
	defer s.close()
	var active []*cell
	for _, c := range cells {
		c.workload, err = driver.New(c.run.Workload, s.driverConfig(c.run.Workload))
		switch {
		case errors.Is(err, driver.ErrNotApplicable):
			c.run.NotApplicable, c.run.Reason = true, err.Error()
		case err != nil:
			return err
		default:
			defer func() { _ = c.workload.Close() }()
			active = append(active, c)
		}
	}
	if len(active) == 0 {
		return nil
	}
	seen := s.exercise(ctx, faults, active)
	measuresCosts := t.Nemesis == "none" && s.cluster != nil && seen.recovers.Verdict == checker.Valid
	if !measuresCosts {
		s.close()
	}
	for _, c := range active {
		if err := errors.Join(ctx.Err(), c.workload.Close()); err != nil {
			return err
		}
		if err := s.judge(ctx, c, seen); err != nil {
			return err
		}
	}
	// This comes last, so that no cluster of a comparison is checking while another is measured.
	if measuresCosts {
		active[0].run.Costs = s.measureCosts(ctx)
	}
	return ctx.Err()
}

func (s *subject) driverConfig(workload string) driver.Config {
	t := s.test
	return driver.Config{
		Nodes: s.nodes, Capabilities: s.status.Capabilities, Shards: len(s.status.Shards), Prefix: s.prefix,
		Consistency: t.Consistency, Rate: t.Rate, Workloads: len(t.Workloads), Seed: t.Seed, ClockSkew: t.clockSkew(),
		Timeout: t.Timeout, Start: s.start, History: filepath.Join(t.Out, t.folder(workload), historyFile),
	}
}

// observations are what the workloads of a test have in common.
type observations struct {
	faults   nemesis.Report
	timeline results.Timeline
	// duration is how long the clients ran. The last clockWait of it was after the faults had ended.
	duration, clockWait time.Duration
	recovers            checker.Result
	// loaded is nil unless the values of a bulk load were read back.
	loaded *checker.Result
}

// exercise runs the clients under the faults, and then makes the final reads on the healed store.
func (s *subject) exercise(ctx context.Context, faults nemesis.Nemesis, cells []*cell) (seen observations) {
	injector := faults.Prepare(nemesis.Config{
		Scope:   s.profile.scope(s.test.Nodes),
		Cluster: s.cluster, Capabilities: s.status.Capabilities, StopsPast: s.stopsPast(), Failover: s.profile.Failover,
		Start: s.start, Duration: s.test.Time, Seed: s.test.Seed, SpareFirst: s.test.Soak,
		Note: func(f, text string) {
			for _, c := range cells {
				c.workload.Note(f, text)
			}
		},
	})
	watching, stopWatching := context.WithCancel(ctx)
	var watchers, clients sync.WaitGroup
	m := newMonitor(s)
	watchers.Go(func() { m.run(watching) })
	if s.cluster != nil {
		watchers.Go(func() { injector.Supervise(watching) })
	}

	stop := make(chan struct{})
	for _, c := range cells {
		clients.Go(func() { c.workload.Run(ctx, stop, injector.Edges()) })
	}
	seen.faults = injector.Run(ctx)
	// A write that a fast clock stamped can be hidden, or block its key, until the true time gets there.
	// The clients run on until then, so that the history shows how long the store took to recover.
	seen.clockWait = max(0, time.Until(seen.faults.Settled))
	wait.Sleep(ctx, seen.clockWait)
	seen.duration = time.Since(s.start)
	close(stop)
	clients.Wait()

	seen.recovers = s.awaitRecovery(ctx, injector)
	for _, c := range cells {
		if seen.faults.Wiped {
			c.workload.EndSessions()
		}
		clients.Go(func() { s.conclude(ctx, c, seen.recovers.Verdict == checker.Valid) })
	}
	clients.Wait()
	if seen.recovers.Verdict == checker.Valid {
		seen.loaded = s.readBack(ctx, seen.faults)
	}
	stopWatching()
	watchers.Wait()
	seen.timeline = m.timeline(seen.faults, injector.Excuses)
	return seen
}

// readBack checks the values of bulk loads. It returns nil if there are none, or if the store may have lost
// them with a disk. Without a wipe even a store that drops concurrent writes must keep these, which have none.
func (s *subject) readBack(ctx context.Context, faults nemesis.Report) *checker.Result {
	if len(faults.Loaded) == 0 || faults.Wiped && !driver.KeepsWrites(s.profile.owed(s.status.Clock, faults)) {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return new(driver.ReadBack(ctx, s.nodes, s.profile.LocalReads, faults.Loaded))
}

// measureCosts returns nil if a request failed. No verdict rests on the costs.
func (s *subject) measureCosts(ctx context.Context) (costs []results.Cost) {
	measure := func() {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		costs, _ = driver.MeasureCosts(ctx, s.nodes, s.prefix+"cost")
	}
	if s.test.alone != nil {
		s.test.alone(measure)
	} else {
		measure()
	}
	return costs
}

// conclude waits for the replicas to agree, and reads them. The time allowed grows with the data.
func (s *subject) conclude(ctx context.Context, c *cell, recovered bool) {
	allowed := patience + s.test.Time/2
	if !recovered {
		allowed = 5 * time.Second
	}
	converging, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()
	c.converges = c.workload.Converge(converging, s.profile.LocalReads)
	if !recovered && c.converges.Verdict == checker.Invalid {
		c.converges = unknown("the replicas differ, on a cluster that has not recovered")
	}
	reading, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()
	c.unfinished = c.workload.Finish(reading)
}
