package hlcstore

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	heartbeatInterval = 200 * time.Millisecond
	// recheckInterval replaces heartbeatInterval while the node does not trust its clock.
	recheckInterval = 50 * time.Millisecond
	// A node exits after roundsToExit rounds in a row against it. One round is too few: an operator
	// may be stepping all the clocks, one after another.
	roundsToExit = 3
)

// monitor compares this node's clock with its peers', and is the only source of physical time.
//
// A strict monitor, that of "hlc" with --crash-stop, enforces the max offset: the node serves only
// while a majority confirms its clock, and exits when a majority contradicts it. Otherwise the node
// refuses only a clock that is maxClockLead ahead, and hands its shards over when it is outvoted.
type monitor struct {
	env     backend.Env
	cluster clusterView
	strict  bool
	epsilon func() (time.Duration, error)
	offsets *prometheus.GaugeVec
	// state is replaced after each round, by run alone.
	state atomic.Pointer[monitorState]
}

// clusterView is what the monitor needs to know of the shards.
type clusterView interface {
	memberIDs() []string
	voterIDs() []string
	highestClosed() stamp
}

type monitorState struct {
	// samples are those of the last round, which were taken against the reading measured.
	samples  []sample
	measured physicalTime
	// confirmed is the last reading that a majority agreed with. It is zero until there is one.
	confirmed physicalTime
	// refusal says why the clock may not be used, or is nil.
	refusal error
	// outvoted is set if the last round found the clock too far from a majority of the voters.
	outvoted bool
	// alone is set if this node is the only voter.
	alone bool
}

func newMonitor(env backend.Env, cluster clusterView, strict bool, epsilon func() (time.Duration, error)) *monitor {
	m := &monitor{env: env, cluster: cluster, strict: strict, epsilon: epsilon}
	m.offsets = promauto.With(env.Metrics).NewGaugeVec(prometheus.GaugeOpts{
		Name: "ordo_clock_offset_seconds", Help: "How far a peer's clock is ahead of this node's.",
	}, []string{"peer"})
	refusal := kv.ErrUnavailable.Refuse("node %s has not yet compared its clock with a majority", env.ID)
	m.state.Store(&monitorState{refusal: refusal})
	env.Peers.Handle(clockMethod, m.answerHeartbeat)
	return m
}

func (m *monitor) alone() bool { return m.state.Load().alone }

func (m *monitor) run(ctx context.Context) {
	for against := 0; ; {
		state := m.runRound(ctx)
		if against++; !state.outvoted {
			against = 0
		}
		if maxOffset := m.env.Options.MaxOffset; against >= roundsToExit && m.strict {
			m.env.Stop(fmt.Errorf("clock offset: node %s is more than %v (80%% of the max offset, %v) "+
				"from a majority of the cluster; peers' offsets: %s",
				m.env.ID, toleratedOffset(maxOffset), maxOffset, describeSamples(state.samples)))
			return
		}
		interval := heartbeatInterval
		if _, err := m.read(); err != nil {
			interval = recheckInterval
		}
		if !wait.Sleep(ctx, interval) {
			return
		}
	}
}

// runRound judges by new samples only, because an old and precise one could hide a jump.
func (m *monitor) runRound(ctx context.Context) *monitorState {
	before := m.state.Load()
	own, err := m.readRaw()
	if err != nil {
		return before // read reports the error
	}
	r := round{self: m.env.ID, voters: m.cluster.voterIDs(), epsilon: own.epsilon, maxOffset: m.env.Options.MaxOffset}
	r.samples = m.measure(ctx, own, m.cluster.memberIDs())
	state := m.conclude(*before, r, own)
	m.state.Store(state)

	if state.outvoted && !before.outvoted || state.refusal != nil && before.refusal == nil {
		m.env.Log.Warn("this node's clock disagrees with its peers'", "offsets", describeSamples(r.samples))
	}
	for _, s := range r.samples {
		if !s.relayed {
			m.offsets.WithLabelValues(s.peer).Set(s.offset.Seconds())
		}
	}
	return state
}

// conclude returns the state after a round. A round that proves nothing neither lifts a refusal nor
// renews the confirmation, which a strict monitor lets expire.
func (m *monitor) conclude(state monitorState, r round, own physicalTime) *monitorState {
	verdict, limit := r.judgeOffset(), toleratedOffset(r.maxOffset)
	state.samples, state.measured, state.outvoted = r.samples, own, verdict == outvoted
	state.alone = slices.Equal(r.voters, []string{r.self})
	if !m.strict {
		verdict, limit = r.judgeLead(), maxClockLead
	}
	switch {
	case state.alone:
		if state.refusal = nil; m.believesAlone(own, state.confirmed) {
			state.confirmed = own
		}
	case verdict == confirmed:
		state.confirmed, state.refusal = own, nil
	case verdict == outvoted, verdict == disputed && m.strict:
		state.refusal = kv.ErrUnavailable.Refuse("the clock of %s disagrees with its peers by more than %v: %s",
			r.self, limit, describeSamples(r.samples))
	case state.confirmed.taken.IsZero():
		state.refusal = kv.ErrUnavailable.Refuse("no majority has yet confirmed the clock of %s: %s",
			r.self, describeSamples(r.samples))
	}
	return &state
}

// describe adds the peers' offsets to a status.
func (m *monitor) describe(status *kv.Status) {
	for _, s := range tightest(m.state.Load().samples) {
		if i := slices.IndexFunc(status.Peers, func(p kv.PeerStatus) bool { return p.ID == s.peer }); i >= 0 {
			status.Peers[i].OffsetMS = new(milliseconds(s.offset))
		}
	}
}
