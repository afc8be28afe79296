package causalstore

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/kv"
)

// peerWait is how long after its start a node waits for unreachable peers before it is ready.
const peerWait = time.Second

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability { return []kv.Capability{kv.CapSessions, kv.CapRepair} }

type store struct {
	env  backend.Env
	disk *disk.Store
	// process is a name that is new at each start.
	process string
	started time.Time
	// published is the progress that is on disk. The disk writer replaces it after each sync.
	published atomic.Pointer[published]
	// caughtUp has an entry for each peer, which is true once this process has taken all that the peer
	// had. The map itself does not change.
	caughtUp map[string]*atomic.Bool
	ready    atomic.Bool
	// staging is a lock that can be waited for under a context. It guards the staged records on disk.
	staging chan struct{}

	// Only the disk's jobs touch the next three, and those run one at a time, so they need no lock.

	// writer is the progress including the batch that is being built.
	writer progress
	// unconfirmed holds the peers that may still have writes of this node's origin which this node has
	// lost. While there is one, a write takes a new origin (invariant 5).
	unconfirmed map[string]bool
	// saving is the batch that will publish writer when it is synced, or nil.
	saving *disk.Batch

	received, waits atomic.Int64

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open starts a node.
func Open(env backend.Env) (kv.Store, error) {
	if env.Join || env.Recover {
		return nil, errors.New("--join and --recover are for the consensus backends: " +
			"to replace a node, start it on an empty directory")
	}
	db, err := disk.Open(env, format)
	if err != nil {
		return nil, err
	}
	s := &store{
		env: env, disk: db, process: clock.Incarnation(env.ID), started: time.Now(),
		caughtUp: map[string]*atomic.Bool{}, unconfirmed: map[string]bool{}, staging: make(chan struct{}, 1),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	stored, err := db.Get(s.ctx, progressKey)
	if err == nil {
		s.writer, err = decodeProgress(stored)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	for _, node := range env.Members {
		if node != env.ID {
			s.caughtUp[node], s.unconfirmed[node] = new(atomic.Bool), true
		}
	}
	s.published.Store(s.snapshot())
	paths.Use()
	s.register()
	for node := range s.caughtUp {
		s.running.Go(func() { s.follow(node) })
	}
	return s, nil
}

func (s *store) register() {
	s.env.Peers.Handle(methodFeed, s.serveFeed)
	s.env.Peers.Handle(methodCatchUp, s.serveCatchUp)
	metrics := promauto.With(s.env.Metrics)
	metrics.NewCounterFunc(
		prometheus.CounterOpts{Name: "ordo_replicated_writes_total", Help: "Writes received from peers."},
		func() float64 { return float64(s.received.Load()) })
	metrics.NewCounterFunc(
		prometheus.CounterOpts{Name: "ordo_dependency_waits_total", Help: "Requests that waited for dependencies."},
		func() float64 { return float64(s.waits.Load()) })
}

func (s *store) Status(context.Context) (kv.Status, error) {
	status := s.env.Status(s.env.Members, Capabilities())
	status.Counters["replicated_writes"] = s.received.Load()
	status.Counters["dependency_waits"] = s.waits.Load()
	status.Counters["syncs"] = s.disk.Syncs()
	status.Counters["round_trips"] = 0 // no request waits for a message that it sent
	return status, nil
}

// Ready fails while the disk is hung or full, and until the node has first caught up with the peers that
// it can reach. Requests are safe before that, but staler than they need be.
func (s *store) Ready(context.Context) error {
	if err := s.env.DiskFault(); err != nil || s.ready.Load() {
		return err
	}
	for node, heard := range s.caughtUp {
		if !heard.Load() && (s.env.Peers.Reachable(node) || time.Since(s.started) < peerWait) {
			return kv.ErrUnavailable.Refuse("node %s has not yet caught up with %s", s.env.ID, node)
		}
	}
	s.ready.Store(true)
	return nil
}

func (s *store) Close() error {
	s.stop()
	s.running.Wait()
	return s.disk.Close()
}
