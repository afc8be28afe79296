package bench

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"
	"time"
)

// Run measures every load on every system. Each round gives each system a new cluster, with the
// machine to itself, and starts with a different system, so that a slow spell falls on them alike.
func Run(ctx context.Context, config Config) (Report, error) {
	if err := config.validate(); err != nil {
		return Report{}, err
	}
	r := &run{config: config, values: newValuePool(config.Seed)}
	var stages []stage
	for _, keys := range config.Keys {
		for _, rtt := range config.RTTs {
			s := stage{keys: keys, rtt: rtt, loads: config.loads(keys, rtt), first: len(r.results)}
			for _, load := range s.loads {
				for _, system := range config.Systems {
					r.results = append(r.results, Result{System: system.Name, Load: load})
				}
			}
			stages = append(stages, s)
		}
	}
	report := Report{
		Format: format, Started: time.Now().UTC(), Results: r.results,
		Host: fmt.Sprintf("%s/%s, %d cores", runtime.GOOS, runtime.GOARCH, runtime.NumCPU()),
	}
	for round := range config.Rounds {
		for _, s := range stages {
			for turn := range config.Systems {
				system := (turn + round) % len(config.Systems)
				if err := r.measure(ctx, s, system, round); err != nil {
					return Report{}, fmt.Errorf("%s: %w", config.Systems[system].Name, err)
				}
			}
		}
	}
	report.Nodes = r.nodes
	return report, nil
}

// stage is the loads that one cluster serves in turn.
type stage struct {
	keys  int
	rtt   time.Duration
	loads []Load
	// first is the position of its first result.
	first int
}

type run struct {
	config  Config
	values  valuePool
	results []Result
	done    int
	nodes   int
}

func (r *run) announce(format string, args ...any) {
	if r.config.Progress != nil {
		r.config.Progress(r.done, len(r.results)*r.config.Rounds, fmt.Sprintf(format, args...))
	}
}

func (r *run) measure(ctx context.Context, s stage, system, round int) (err error) {
	c := r.config
	t := &target{values: r.values}
	defer func() { err = errors.Join(err, t.close()) }()
	if err := r.prepare(ctx, t, c.Systems[system], s); err != nil {
		return err
	}
	for i, load := range s.loads {
		result := &r.results[s.first+i*len(c.Systems)+system]
		r.announce("round %d, %s: %s by %d clients", round+1, result.System, load.Workload, load.Clients)
		r.done++
		result.Consistency = t.consistency
		if needs := workloadNamed(load.Workload).needs; needs != "" && !t.status.Can(needs) {
			result.NotApplicable = fmt.Sprintf("it lacks the %q capability", needs)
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
	}
	return nil
}

func (r *run) prepare(ctx context.Context, t *target, system System, s stage) error {
	c := r.config
	if err := t.connect(ctx, system, c.Nodes, s.rtt > 0); err != nil {
		return err
	}
	r.nodes = len(t.nodes)
	t.consistency = levelFor(t.status, c.Consistency)
	if t.keepsSiblings || slices.Contains(c.Workloads, "cas") {
		t.seen = make([]atomic.Pointer[sighting], s.keys)
	}
	if err := t.fill(ctx, s.keys, c.ValueBytes); err != nil || s.rtt == 0 {
		return err
	}
	return t.cluster.SetDelays(func(_, _ string) (delay, jitter time.Duration) { return s.rtt / 2, 0 })
}
