package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
)

// Run measures every load on every system. Each round gives each system a new cluster, with the
// machine to itself, and starts with a different system, so that a slow spell affects them alike.
//
// If ctx ends or a cluster fails, Run returns the error together with what it had measured.
func Run(ctx context.Context, config Config) (Report, error) {
	if err := config.validate(); err != nil {
		return Report{}, err
	}
	r := &run{config: config, values: newValuePool(config.Seed)}
	stages := config.stages()
	for i, s := range stages {
		stages[i].first = len(r.results)
		for _, load := range s.loads {
			for _, system := range config.Systems {
				r.results = append(r.results, Result{System: system.Name, Load: load})
			}
		}
	}
	report := Report{
		Format: format, Started: time.Now().UTC(),
		Host: fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
	}
	err := r.rounds(ctx, stages)
	if err != nil {
		cause := err.Error()
		if ctx.Err() != nil {
			cause, err = "it was interrupted", ctx.Err()
		}
		report.Incomplete = fmt.Sprintf("The benchmark stopped after %d of %d measurements: %s.",
			r.done, len(r.results)*config.Rounds, cause)
	}
	report.Nodes = r.nodes
	report.Results = slices.DeleteFunc(r.results, func(result Result) bool {
		return len(result.Throughput.Rounds) == 0 && result.NotApplicable == ""
	})
	return report, err
}

func (r *run) rounds(ctx context.Context, stages []stage) error {
	systems := r.config.Systems
	for round := range r.config.Rounds {
		for _, s := range stages {
			for turn := range systems {
				system := (turn + round) % len(systems)
				if err := r.measure(ctx, s, system, round); err != nil {
					return fmt.Errorf("%s: %w", systems[system].Name, err)
				}
			}
		}
	}
	return nil
}

// run is the state of one call of Run.
type run struct {
	config Config
	values valuePool
	// results has each stage's loads in turn, and for each load every system.
	results []Result
	// done counts the measurements that were made or were not applicable.
	done int
	// nodes is the size of the first cluster.
	nodes int
}

func (r *run) announce(format string, args ...any) {
	if r.config.Progress != nil {
		r.config.Progress(r.done, len(r.results)*r.config.Rounds, fmt.Sprintf(format, args...))
	}
}

func (r *run) measure(ctx context.Context, s stage, system, round int) (err error) {
	c := r.config
	t := &target{values: r.values}
	if s.keys*s.valueBytes >= slowFillBytes {
		r.announce("round %d, %s: writing %d keys", round+1, c.Systems[system].Name, s.keys)
	}
	defer func() { err = errors.Join(err, t.close()) }()
	if err := r.prepare(ctx, t, c.Systems[system], s); err != nil {
		return err
	}
	for i, load := range s.loads {
		result := &r.results[s.first+i*len(c.Systems)+system]
		r.announce("round %d, %s: %s by %d clients", round+1, result.System, load.Workload, load.Clients)
		result.Consistency = t.consistency
		if needs := workloadNamed(load.Workload).needs; needs != "" && !t.status.Can(needs) {
			result.NotApplicable = fmt.Sprintf("it lacks the %q capability", needs)
			r.done++
			continue
		}
		if err := t.survey(ctx); err != nil {
			return err
		}
		seen, used := t.drive(ctx, load, c.Warmup, c.Time, uint64(c.Seed)+uint64(round*len(s.loads)+i))
		if err := ctx.Err(); err != nil {
			return err
		}
		result.add(seen, used, c.Time)
		r.done++
	}
	return nil
}

func (r *run) prepare(ctx context.Context, t *target, system System, s stage) error {
	c := r.config
	if err := t.connect(ctx, system, s.nodes, s.rtt > 0); err != nil {
		return err
	}
	r.nodes = cmp.Or(r.nodes, len(t.nodes))
	t.consistency = levelFor(t.status, c.Consistency)
	if t.keepsSiblings || slices.Contains(c.Workloads, "cas") {
		t.seen = make([]atomic.Pointer[keyState], s.keys)
	}
	if err := t.fill(ctx, s.keys, s.valueBytes); err != nil || s.rtt == 0 {
		return err
	}
	return t.cluster.SetDelays(func(_, _ string) (delay, jitter time.Duration) { return s.rtt / 2, 0 })
}
