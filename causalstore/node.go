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

// peerWait is how long after its start a node is not ready for the sake of peers it cannot reach.
const peerWait = time.Second

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability { return []kv.Capability{kv.CapSessions, kv.CapRepair} }

type store struct {
	env       backend.Env
	disk      *disk.Store
	process   string
	started   time.Time
	published atomic.Pointer[published]
	// heard has an entry for each peer, which is true once this process has caught up with it.
	heard   map[string]*atomic.Bool
	ready   atomic.Bool
	staging chan struct{} // held by the one transfer that may use the stage

	// Only the disk's jobs touch these.
	writer      progress
	unconfirmed map[string]bool // the peers yet to show that the origin has forgotten nothing
	saving      *disk.Batch

	received, waits atomic.Int64

	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Open starts a node.
func Open(env backend.Env) (kv.Store, error) {
	if env.Join || env.Recover {
		return nil, errors.New("--join and --recover are for the consensus backends: to replace a node, start it on an empty directory")
	}
	db, err := disk.Open(env, format)
	if err != nil {
		return nil, err
	}
	s := &store{
		env: env, disk: db, process: clock.Incarnation(env.ID), started: time.Now(),
		heard: map[string]*atomic.Bool{}, unconfirmed: map[string]bool{}, staging: make(chan struct{}, 1),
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
			s.heard[node], s.unconfirmed[node] = new(atomic.Bool), true
		}
	}
	s.published.Store(s.snapshot())
	s.register()
	for node := range s.heard {
		s.running.Go(func() { s.follow(node) })
	}
	return s, nil
}

func (s *store) register() {
	s.env.Peers.Handle(methodFeed, s.serveFeed)
	s.env.Peers.Handle(methodCatchUp, s.serveCatchUp)
	metrics := promauto.With(s.env.Metrics)
	metrics.NewCounterFunc(prometheus.CounterOpts{Name: "ordo_replicated_writes_total", Help: "Writes received from peers."},
		func() float64 { return float64(s.received.Load()) })
	metrics.NewCounterFunc(prometheus.CounterOpts{Name: "ordo_dependency_waits_total", Help: "Requests that waited for their session's past."},
		func() float64 { return float64(s.waits.Load()) })
}

func (s *store) Status(context.Context) (kv.Status, error) {
	status := s.env.Status(s.env.Members, Capabilities())
	status.Counters["replicated_writes"] = s.received.Load()
	status.Counters["dependency_waits"] = s.waits.Load()
	return status, nil
}

// Ready waits, once, until the node has caught up with the peers that it can reach. Requests are
// safe before that, but staler than they need be.
func (s *store) Ready(context.Context) error {
	if s.ready.Load() {
		return nil
	}
	for node, heard := range s.heard {
		if !heard.Load() && (s.env.Peers.Reachable(node) || time.Since(s.started) < peerWait) {
			return kv.ErrUnavailable.Refuse("node %s has yet to catch up with %s", s.env.ID, node)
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
