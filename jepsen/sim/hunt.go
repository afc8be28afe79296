package sim

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"iter"
	"math"
	"os"
	"path"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// keptOfAKind is how many runs keep their files, among those of one backend that end in the same way.
// The others can be replayed by their commands.
const keptOfAKind = 3

// extension is how much longer the clients run, with no further fault, if a run observed too little.
const extension = 10 * time.Second

var errIncompleteHunt = errors.New("a hunt needs backends, a number of seeds or a time, and a shard within its shards")

// Hunt runs many seeds in simulation. Each seed draws its own cluster size, workload, settings and
// overlapping faults, and is run on every backend.
type Hunt struct {
	Worker   Worker
	Backends []string
	// The seeds count up from First. The hunt ends after Seeds of them, or starts no more after For,
	// whichever is not 0.
	First int64
	Seeds int
	For   time.Duration
	// If Shards is not 0, only every Shards-th seed is run, starting at the one that Shard selects.
	// Shards may be numbered from 0 or from 1.
	Shard, Shards int
	// FailFast ends the hunt at its first failure.
	FailFast bool
	// NoShrink leaves failures as they were drawn.
	NoShrink bool
	// Plant names a planted bug to switch on, if any.
	Plant string
	// Parallel is how many seeds run at once. The default is one for each processor.
	Parallel int
	// Out gets a folder BACKEND/SEED for runs that did not hold.
	Out string
	// Done, if not nil, is called with each run as it ends, one call at a time.
	Done func(results.Run)
}

// hunter is the state of a hunt that is under way.
type hunter struct {
	Hunt
	mu    sync.Mutex
	found results.Matrix
	// kinds counts the runs that did not hold, by backend and cause.
	kinds  map[[2]string]int
	failed bool
}

// Run returns a result for each seed and backend, in that order. The first failure of each kind is
// shrunk. A run that held keeps neither its files nor its timeline. If ctx ends, Run returns its error
// with the runs that had finished.
func (h Hunt) Run(ctx context.Context) (results.Matrix, error) {
	if len(h.Backends) == 0 || h.Seeds <= 0 && h.For <= 0 || h.Shards < 0 || h.Shard < 0 || h.Shard > h.Shards {
		return results.Matrix{}, errIncompleteHunt
	}
	if err := os.MkdirAll(h.Out, 0o755); err != nil {
		return results.Matrix{}, err
	}
	state := &hunter{Hunt: h, kinds: map[[2]string]int{}}
	var running errgroup.Group
	running.SetLimit(cmp.Or(h.Parallel, runtime.GOMAXPROCS(0)))
	for seed := range h.seeds() {
		if ctx.Err() != nil || state.givesUp() {
			break
		}
		for _, backend := range h.Backends {
			running.Go(func() error {
				state.try(ctx, seed, backend)
				return nil
			})
		}
	}
	_ = running.Wait()
	for _, backend := range h.Backends {
		_ = os.Remove(filepath.Join(h.Out, backend)) // It stays if any run kept its files.
	}
	place := func(r results.Run) int { return slices.Index(h.Backends, r.Backend) }
	slices.SortFunc(state.found.Runs, func(a, b results.Run) int {
		return cmp.Or(cmp.Compare(a.Seed, b.Seed), place(a)-place(b))
	})
	return state.found, ctx.Err()
}

// seeds yields the seeds of this shard, for as long as the hunt lasts.
func (h Hunt) seeds() iter.Seq[int64] {
	return func(yield func(int64) bool) {
		began, step := time.Now(), max(h.Shards, 1)
		for i := h.Shard % step; (h.Seeds == 0 || i < h.Seeds) && (h.For == 0 || time.Since(began) < h.For); i += step {
			if !yield(h.First + int64(i)) {
				return
			}
		}
	}
}

// Planned returns how many runs the hunt will make, or 0 if it is limited by time.
func (h Hunt) Planned() (runs int) {
	if h.For == 0 {
		for range h.seeds() {
			runs += len(h.Backends)
		}
	}
	return runs
}

func (h *hunter) givesUp() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.FailFast && h.failed
}

// try runs one seed on one backend, and records the result.
func (h *hunter) try(ctx context.Context, seed int64, backend string) {
	folder := path.Join(backend, strconv.FormatInt(seed, 10))
	dir := filepath.Join(h.Out, filepath.FromSlash(folder))
	t := drawTrial(seed, backend, h.Plant)
	run, spent, err := t.run(ctx, h.Worker, dir)
	if err == nil && sawTooLittle(run) {
		// The longer run replays this one and goes on from there, so nothing that this one saw is discarded.
		t.test.Time += extension
		first := spent
		run, spent, err = t.run(ctx, h.Worker, dir)
		spent.CPU += first.CPU
	}
	if ctx.Err() != nil {
		_ = os.RemoveAll(dir)
		return
	}
	if err != nil {
		run = results.Run{
			Format: results.Format, Backend: backend, Workload: t.test.Workloads[0], Nemesis: "overlap", Seed: seed,
			Simulated: true, Promise: results.Unknown, CouldNotRun: true, Reason: err.Error(),
		}
	}
	run.Hunted = &results.Hunted{Digest: digest(dir, run.History, results.MergedLog)}
	switch earlier := h.countKind(run); {
	case run.Promise == results.Held || earlier >= keptOfAKind:
		run = withoutFiles(run)
		_ = os.RemoveAll(dir)
	case run.Promise == results.Broken && earlier == 0 && !h.NoShrink:
		run = h.shrink(ctx, t, run, dir)
		fallthrough
	default:
		run.Hunted.Folder = "."
		run = run.Under(folder)
	}
	h.record(run, spent)
}

// sawTooLittle reports whether a run is undecided although its faults struck, as when they kept the store
// from serving for most of its time.
func sawTooLittle(run results.Run) bool {
	missed := func(e results.Event) bool { return e.Kind == results.NemesisError }
	return run.Promise == results.Unknown && !run.NotApplicable && !slices.ContainsFunc(run.Events, missed)
}

// digest hashes those of a run's files that exist.
func digest(dir string, files ...string) string {
	hash := sha256.New()
	for _, file := range files {
		content, _ := os.ReadFile(filepath.Join(dir, file))
		hash.Write(content)
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

// countKind returns how many earlier runs of the backend ended in the same way.
func (h *hunter) countKind(run results.Run) (earlier int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failed = h.failed || run.Promise == results.Broken
	kind := [2]string{run.Backend, cmp.Or(brokenCheck(run), string(run.Promise))}
	h.kinds[kind]++
	return h.kinds[kind] - 1
}

// shrink returns the smallest run that breaks the same check, and leaves its files in dir. Those files
// are replaced only by the files of a run that failed too, so an interrupted hunt keeps its evidence.
func (h *hunter) shrink(ctx context.Context, t trial, drawn results.Run, dir string) results.Run {
	smallest, scratch := drawn, dir+".shrinking"
	defer func() { _ = os.RemoveAll(scratch) }()
	shrink(t, func(candidate trial) (bool, time.Duration) {
		run, spent, err := candidate.run(ctx, h.Worker, scratch)
		failsAlike := err == nil && brokenCheck(run) == brokenCheck(drawn)
		if !failsAlike || os.RemoveAll(dir) != nil || os.Rename(scratch, dir) != nil {
			return false, spent.Simulated
		}
		smallest = run
		return true, spent.Simulated
	})
	smallest.Hunted = &results.Hunted{Digest: drawn.Hunted.Digest, Drawn: drawn.Command, DrawnFaults: len(t.faults)}
	return smallest
}

// withoutFiles keeps a run's verdicts, its counts and the command that brings back the rest.
func withoutFiles(r results.Run) results.Run {
	r.History, r.Logs, r.Timeline, r.Amounts.ServedByNode = "", nil, results.Timeline{}, nil
	r.Findings = slices.DeleteFunc(r.Findings, func(f results.Finding) bool {
		return r.Promise == results.Held || f.Verdict == checker.Valid
	})
	return r
}

func (h *hunter) record(run results.Run, spent cost) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if spent.CPU > 0 {
		run.Hunted.Speed = math.Round(10*spent.Simulated.Seconds()/spent.CPU.Seconds()) / 10
	}
	h.found.Runs = append(h.found.Runs, run)
	h.found.Hunt = h.found.Hunt.Add(&results.Hunt{
		Seeds: 1, SimulatedSeconds: spent.Simulated.Seconds(), CPUSeconds: spent.CPU.Seconds(), Paths: spent.Paths,
	})
	if h.Done != nil {
		h.Done(run)
	}
}
