package bench

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const longestLatency = time.Hour

// period is when a load runs. The time from start to counted is the warm-up.
type period struct{ start, counted, end time.Time }

// tally is what the clients saw in one round.
type tally struct {
	succeeded, conflicts, errors int64
	firstError                   error
	// latencies are in microseconds.
	latencies *hdrhistogram.Histogram
}

// recorder is shared by the clients, because a histogram for each would fill the processor's cache.
type recorder struct {
	period period
	// mu guards tally.
	mu    sync.Mutex
	tally tally
}

func newRecorder(p period) *recorder {
	return &recorder{period: p, tally: tally{latencies: hdrhistogram.New(1, longestLatency.Microseconds(), 3)}}
}

// record counts an operation that was due at the time intended. One that ends after the period adds
// nothing to the throughput, but its latency or its error is kept, so that a stall at the end shows.
func (r *recorder) record(intended, ended time.Time, err error) {
	if ended.Before(r.period.counted) {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	switch t := &r.tally; {
	case err == nil:
		_ = t.latencies.RecordValue(min(ended.Sub(intended), longestLatency).Microseconds()) // always in range
		if !ended.After(r.period.end) {
			t.succeeded++
		}
	case errors.Is(err, kv.ErrPrecondition):
		t.conflicts++
	default:
		if t.errors++; t.firstError == nil {
			t.firstError = err
		}
	}
}

// drive runs one round of a load.
func (t *target) drive(ctx context.Context, load Load, warmup, length time.Duration, seed uint64) (tally, usage) {
	mix, pick := workloadNamed(load.Workload), newPicker(load.Distribution, load.Keys)
	start := time.Now()
	p := period{start: start, counted: start.Add(warmup), end: start.Add(warmup + length)}
	seen := newRecorder(p)
	var workers sync.WaitGroup
	for number := range load.Clients {
		rng := rand.New(rand.NewPCG(seed, uint64(number)))
		w := &worker{target: t, number: number, load: load, pick: pick, rng: rng}
		workers.Go(func() { w.work(ctx, mix, seen) })
	}
	wait.Sleep(ctx, time.Until(p.counted))
	before := t.usage()
	wait.Sleep(ctx, time.Until(p.end))
	used := t.usage()
	used.cpu -= before.cpu
	workers.Wait()
	return seen.tally, used
}

func (w *worker) work(parent context.Context, mix workload, seen *recorder) {
	// Each client has its own context, or all requests would contend for the lock of the shared one.
	ctx, cancel := context.WithCancel(parent)
	defer cancel()
	p := seen.period
	for turn, now := w.number, time.Now(); now.Before(p.end) && ctx.Err() == nil; turn += w.load.Clients {
		intended := now
		if w.load.Rate > 0 {
			// A slow answer delays the requests behind it, and they are charged for the wait.
			intended = p.start.Add(time.Duration(float64(turn) / float64(w.load.Rate) * float64(time.Second)))
			if intended.After(p.end) {
				return
			}
			wait.Sleep(ctx, time.Until(intended))
		}
		requestCtx, cancel := context.WithTimeout(ctx, requestTimeout)
		err := w.run(requestCtx, mix)
		cancel()
		now = time.Now()
		seen.record(intended, now, err)
	}
}
