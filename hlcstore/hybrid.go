package hlcstore

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/boundfile"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// boundWindow is how far ahead the clock's bound is persisted, and so the most that a restart waits.
const boundWindow = time.Second

// boundFile names the file, in the backend's directory, that holds the clock's upper bound.
const boundFile = "clock-bound"

// storedBound is a clock.BoundStore on the backend's own file system.
type storedBound struct{ env backend.Env }

func (b storedBound) LoadBound() (uint64, error) { return boundfile.Load(b.env.ReadFile, boundFile) }

func (b storedBound) StoreBound(bound uint64) error {
	return b.env.WriteFile(boundFile, boundfile.Encode(bound))
}

// hybridTime is the clock of the "hlc" backend.
type hybridTime struct {
	env     backend.Env
	monitor *monitor
	clock   *hlc.Clock
	// resumeAt is above every timestamp of the node's previous run. resumed is set once physical time
	// has passed it.
	resumeAt time.Time
	resumed  atomic.Bool
}

func newHybridTime(env backend.Env, cluster clusterView) (timekeeper, *monitor, error) {
	if env.Options.MaxOffset <= 0 {
		return nil, nil, errors.New("--max-offset must be positive")
	}
	m := newMonitor(env, cluster, env.Options.CrashStop, func() (time.Duration, error) { return 0, nil })
	hybrid, err := hlc.Open(m, env.Options.MaxOffset, storedBound{env}, boundWindow)
	if err != nil {
		return nil, nil, err
	}
	return &hybridTime{env: env, monitor: m, clock: hybrid, resumeAt: hybrid.Last().Time()}, m, nil
}

func (h *hybridTime) read() (reading, error) {
	physical, err := h.monitor.read()
	if !h.resumed.Load() {
		if behind := h.resumeAt.Sub(physical.wall); behind > 0 {
			return reading{}, kv.ErrUnavailable.Refuse(
				"the clock of %s is %v behind timestamps that it may have issued before it restarted",
				h.env.ID, behind.Round(time.Millisecond))
		}
		if err == nil {
			h.resumed.Store(true)
		}
	}
	if err != nil {
		return reading{}, err
	}
	// Tick reads the time through the monitor too, so a jump since the check does not reach it.
	now, err := h.clock.Tick()
	if err != nil {
		return reading{}, kv.ErrUnavailable.Refuse("%v", err)
	}
	return reading{now: now, ceiling: now.Add(h.clock.MaxOffset()), floor: now}, nil
}

func (h *hybridTime) observe(remote stamp) error {
	if !h.clock.Last().Less(remote) {
		return nil // the clock is there already, as it is for each of the node's own commands
	}
	if err := h.clock.Update(remote); err != nil {
		return kv.ErrUnavailable.Refuse("node %s refuses the request's clock: %v", h.env.ID, err)
	}
	return nil
}

func (h *hybridTime) uncertaintyLimit(r reading) stamp {
	if planted.On(planted.NoUncertaintyWindow) {
		return r.now
	}
	return r.ceiling
}

func (h *hybridTime) commitWait(context.Context, stamp) error { return nil }

// run keeps the stored bound ahead of the clock, so that requests do not wait for the disk.
func (h *hybridTime) run(ctx context.Context) {
	for wait.Sleep(ctx, boundWindow/4) {
		// A bound taken from a fast clock would keep the node waiting after the clock's repair.
		if _, err := h.read(); err != nil {
			continue
		}
		if err := h.clock.Extend(); err != nil {
			h.env.Log.Warn("cannot persist the clock's bound", "cause", err)
		}
	}
}

func (h *hybridTime) describe(status *kv.Status) {
	status.Clock.MaxOffsetMS = milliseconds(h.clock.MaxOffset())
}
