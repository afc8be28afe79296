package hlcstore

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// intervalTime is the clock of the "truetime" backend. No reading is moved by another node's.
type intervalTime struct {
	env     backend.Env
	monitor *monitor
	// waited is the sum of all commit waits, in nanoseconds.
	waited atomic.Int64
	waits  prometheus.Histogram
}

func newIntervalTime(env backend.Env, cluster clusterView) (timekeeper, *monitor, error) {
	m := newMonitor(env, cluster, false, env.ClockError)
	return &intervalTime{env: env, monitor: m, waits: promauto.With(env.Metrics).NewHistogram(prometheus.HistogramOpts{
		Name:    "ordo_commit_wait_seconds",
		Help:    "Time for which answers were held until their timestamps were certainly past.",
		Buckets: prometheus.ExponentialBuckets(0.001, 2, 12),
	})}, m, nil
}

// read returns the interval that holds true time. A request gets its upper end.
func (t *intervalTime) read() (reading, error) {
	now, err := t.monitor.read()
	if err != nil {
		return reading{}, err
	}
	middle := stamp{Wall: now.wall.UnixNano()}
	latest := middle.Add(now.epsilon)
	return reading{now: latest, ceiling: latest, floor: middle.Add(-now.epsilon)}, nil
}

func (t *intervalTime) observe(stamp) error { return nil }

func (t *intervalTime) uncertaintyLimit(r reading) stamp { return r.now }

func (t *intervalTime) commitWait(ctx context.Context, written stamp) error {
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
		// The wait is cut into steps, so that it ends soon after a slow clock is put right.
		if !wait.Sleep(ctx, min(time.Duration(written.Wall-r.floor.Wall+1), heartbeatInterval)) {
			return kv.ErrTimeout.Refuse("the deadline passed during commit wait")
		}
	}
}

func (t *intervalTime) run(context.Context) {}

func (t *intervalTime) describe(status *kv.Status) {
	if epsilon, err := t.env.ClockError(); err == nil {
		status.Clock.EpsilonMS = milliseconds(epsilon)
	}
	status.Counters["commit_wait_ms"] = time.Duration(t.waited.Load()).Milliseconds()
}
