package hlcstore

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	clockMethod       = "hlc.clock"
	heartbeatInterval = 200 * time.Millisecond
	heartbeatTimeout  = time.Second
	// A node that is not serving measures sooner.
	anxiousInterval = 50 * time.Millisecond
	// roundsToStop rides out the moment in which all clocks are stepped one after another.
	roundsToStop = 3
)

// monitor measures peers' clocks, withholds service while ours is in doubt, and stops the node when
// it is shown to be wrong.
type monitor struct {
	env       backend.Env
	members   func() []string
	tolerated time.Duration
	offsets   *prometheus.GaugeVec
	state     atomic.Pointer[monitorState]
}

type monitorState struct {
	samples []sample
	doubt   error
	// confirmedWall is our physical clock when a majority last agreed with it, at confirmedAt.
	confirmedWall int64
	confirmedAt   time.Time
}

func newMonitor(env backend.Env, members func() []string) *monitor {
	m := &monitor{env: env, members: members, tolerated: env.Options.MaxOffset / 5 * 4}
	m.offsets = promauto.With(env.Metrics).NewGaugeVec(prometheus.GaugeOpts{
		Name: "ordo_clock_offset_seconds", Help: "How far a peer's clock is ahead of this node's.",
	}, []string{"peer"})
	m.state.Store(&monitorState{doubt: kv.ErrUnavailable.Refuse("node %s has not yet compared its clock with a majority", env.ID)})
	env.Peers.Handle(clockMethod, func(context.Context, string, []byte) ([]byte, error) {
		return binary.BigEndian.AppendUint64(nil, uint64(env.Clock.Now().UnixNano())), nil
	})
	return m
}

// trusted says why the clock may not be used, if it may not.
func (m *monitor) trusted() error {
	if !m.env.Options.CrashStop {
		return nil
	}
	state := m.state.Load()
	if state.doubt != nil {
		return state.doubt
	}
	// A leaseholder whose clock leapt an hour would renew its lease for that hour before the next
	// heartbeat stopped it, and so take its shard down with it. The monotonic clock is read second,
	// so that a pause in between is no leap.
	advanced := time.Duration(m.env.Clock.Now().UnixNano() - state.confirmedWall)
	if leap := advanced - time.Since(state.confirmedAt); leap > m.tolerated {
		return kv.ErrUnavailable.Refuse("the clock of %s leapt %v ahead, and no majority has confirmed it", m.env.ID, leap.Round(time.Millisecond))
	}
	return nil
}

func (m *monitor) watch(ctx context.Context) {
	for strikes := 0; ; {
		verdict, samples := m.round(ctx)
		if strikes++; verdict != outvoted {
			strikes = 0
		}
		if strikes >= roundsToStop && m.env.Options.CrashStop {
			m.env.Stop(fmt.Errorf("clock offset: node %s is more than %v (80%% of the max offset, %v) from a majority of the cluster; peers' offsets: %s",
				m.env.ID, m.tolerated, m.env.Options.MaxOffset, describeSamples(samples)))
			return
		}
		interval := heartbeatInterval
		if m.trusted() != nil {
			interval = anxiousInterval
		}
		if !wait.Sleep(ctx, interval) {
			return
		}
	}
}

// round judges fresh samples only: an old, tight one could hide a jump.
func (m *monitor) round(ctx context.Context) (clockVerdict, []sample) {
	state := *m.state.Load()
	startedAt, startWall := time.Now(), m.env.Clock.Now().UnixNano()
	peers := slices.DeleteFunc(m.members(), func(id string) bool { return id == m.env.ID })
	state.samples = m.measure(ctx, peers)
	verdict := judgeClock(state.samples, len(peers)+1, m.tolerated)
	switch verdict {
	case confirmed:
		state.doubt, state.confirmedAt, state.confirmedWall = nil, startedAt, startWall
	case disputed, outvoted:
		state.doubt = kv.ErrUnavailable.Refuse("the clock of %s disagrees with its peers by more than %v: %s",
			m.env.ID, m.tolerated, describeSamples(state.samples))
	case unmeasured:
	}
	m.state.Store(&state)
	for _, s := range state.samples {
		m.offsets.WithLabelValues(s.peer).Set(s.offset.Seconds())
	}
	return verdict, state.samples
}

func (m *monitor) measure(ctx context.Context, peers []string) []sample {
	ctx, cancel := context.WithTimeout(ctx, heartbeatTimeout)
	defer cancel()
	samples := make([]sample, len(peers))
	var calls sync.WaitGroup
	for i, peer := range peers {
		if !m.env.Peers.Reachable(peer) {
			continue
		}
		calls.Go(func() {
			start, before := time.Now(), m.env.Clock.Now()
			reply, err := m.env.Peers.Call(ctx, peer, clockMethod, nil)
			if err == nil && len(reply) == 8 {
				remote := time.Unix(0, int64(binary.BigEndian.Uint64(reply)))
				samples[i] = newSample(peer, before, remote, m.env.Clock.Now(), time.Since(start))
			}
		})
	}
	calls.Wait()
	return slices.DeleteFunc(samples, func(s sample) bool { return s.peer == "" })
}
