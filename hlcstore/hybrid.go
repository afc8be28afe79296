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
	clock   *hlc.Clock
	monitor *monitor
	// resumeAt is above every stamp of the previous run.
	resumeAt time.Time
	resumed  atomic.Bool
}

func newHybridTime(s *store) (timekeeper, error) {
	env := s.env
	if env.Options.MaxOffset <= 0 {
		return nil, errors.New("--max-offset must be positive")
	}
	hybrid, err := hlc.Open(env.Clock, env.Options.MaxOffset, storedBound{env}, boundWindow)
	if err != nil {
		return nil, err
	}
	return &hybridTime{env: env, clock: hybrid, monitor: newMonitor(env, s.memberIDs), resumeAt: hybrid.Last().Time()}, nil
}

func (h *hybridTime) read() (reading, error) {
	if !h.resumed.Load() {
		if behind := h.resumeAt.Sub(h.clock.Physical()); behind > 0 {
			return reading{}, kv.ErrUnavailable.Refuse("the clock of %s is %v behind stamps that it may have issued before it restarted",
				h.env.ID, behind.Round(time.Millisecond))
		}
		h.resumed.Store(true)
	}
	if err := h.monitor.trusted(); err != nil {
		return reading{}, err
	}
	now, err := h.clock.Tick()
	if err != nil {
		return reading{}, kv.ErrUnavailable.Refuse("%v", err)
	}
	// A jump between the check and the tick must not reach a lease.
	if err := h.monitor.trusted(); err != nil {
		return reading{}, err
	}
	return reading{now: now, ceiling: now.Add(h.clock.MaxOffset()), floor: now}, nil
}

func (h *hybridTime) observe(remote stamp) error {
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

func (h *hybridTime) settle(context.Context, stamp) error { return nil }

func (h *hybridTime) keep(ctx context.Context) {
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		h.monitor.watch(ctx)
	}()
	for wait.Sleep(ctx, boundWindow/4) {
		// The bound of a clock that has jumped would keep the node waiting after its repair.
		if _, err := h.read(); err != nil {
			continue
		}
		if err := h.clock.Extend(); err != nil {
			h.env.Log.Warn("cannot persist the clock's bound", "cause", err)
		}
	}
	<-watched
}

func (h *hybridTime) describe(status *kv.Status) {
	status.Clock.MaxOffsetMS = milliseconds(h.clock.MaxOffset())
	for _, sample := range h.monitor.state.Load().samples {
		for i, peer := range status.Peers {
			if peer.ID == sample.peer {
				status.Peers[i].OffsetMS = new(milliseconds(sample.offset))
			}
		}
	}
}
