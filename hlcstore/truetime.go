package hlcstore

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/clock/truetime"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// intervalTime is the clock of the "truetime" backend. Nodes never exchange its readings.
type intervalTime struct {
	env    backend.Env
	waited atomic.Int64
	waits  prometheus.Histogram
}

func newIntervalTime(s *store) (timekeeper, error) {
	return &intervalTime{env: s.env, waits: promauto.With(s.env.Metrics).NewHistogram(prometheus.HistogramOpts{
		Name:    "ordo_commit_wait_seconds",
		Help:    "Time for which answers were held until their timestamps were certainly past.",
		Buckets: prometheus.ExponentialBuckets(0.001, 2, 12),
	})}, nil
}

// clock returns a clock with the present error bound.
func (t *intervalTime) clock() (*truetime.Clock, error) {
	epsilon, err := t.env.ClockError()
	if err != nil {
		return nil, kv.ErrUnavailable.Refuse("the clock of %s has no error bound: %v", t.env.ID, err)
	}
	return truetime.New(t.env.Clock, truetime.Fixed(epsilon)), nil
}

func (t *intervalTime) read() (reading, error) {
	for {
		// A bound that changed during the reading may not be the one that the reading is within.
		before, _ := t.env.ClockError()
		clock, err := t.clock()
		if err != nil {
			return reading{}, err
		}
		now := clock.Now()
		if after, _ := t.env.ClockError(); after == before {
			latest := stamp{Wall: now.Latest.UnixNano()}
			return reading{now: latest, ceiling: latest, floor: stamp{Wall: now.Earliest.UnixNano()}}, nil
		}
	}
}

func (t *intervalTime) observe(stamp) error { return nil }

func (t *intervalTime) uncertaintyLimit(r reading) stamp { return r.now }

func (t *intervalTime) settle(ctx context.Context, written stamp) error {
	if planted.On(planted.NoCommitWait) {
		return nil
	}
	start := time.Now()
	for waited := false; ; waited = true {
		r, err := t.read()
		if err != nil {
			return err
		}
		if written.Wall < r.floor.Wall {
			if waited {
				t.waited.Add(int64(time.Since(start)))
				t.waits.Observe(time.Since(start).Seconds())
			}
			return nil
		}
		if !wait.Sleep(ctx, time.Duration(written.Wall-r.floor.Wall+1)) {
			return kv.ErrTimeout.Refuse("the deadline passed during commit wait")
		}
	}
}

func (t *intervalTime) keep(context.Context) {}

func (t *intervalTime) describe(status *kv.Status) {
	if epsilon, err := t.env.ClockError(); err == nil {
		status.Clock.EpsilonMS = milliseconds(epsilon)
	}
	status.Counters["commit_wait_ms"] = time.Duration(t.waited.Load()).Milliseconds()
}
