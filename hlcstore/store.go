package hlcstore

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"golang.org/x/sync/semaphore"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

const maxShards = 64

// Capabilities lists what both backends can do.
func Capabilities() []kv.Capability {
	return []kv.Capability{
		kv.CapCAS, kv.CapTxn, kv.CapPatch, kv.CapHistory, kv.CapIdempotency, kv.CapSessions, kv.CapMembers,
	}
}

// Open starts a node of the "hlc" backend.
func Open(env backend.Env) (kv.Store, error) { return open(env, newHybridTime) }

// OpenTrueTime starts a node of the "truetime" backend.
func OpenTrueTime(env backend.Env) (kv.Store, error) { return open(env, newIntervalTime) }

// store is one node. It is the gateway for its clients, and holds a replica of every shard.
type store struct {
	ordered.Writes
	env      backend.Env
	db       *pebble.DB
	wal      *consensus.WAL
	time     timekeeper
	monitor  *monitor
	memory   memory
	shards   []*shard
	calls    calls
	counters counters

	coordinating txnSet
	// finishing counts the clean-ups of transactions that run in the background.
	finishing *semaphore.Weighted
	// resigning is set when the node begins to shut down, so that no shard is handed to it.
	resigning atomic.Bool

	// ctx ends with Close, which waits for tasks.
	ctx       context.Context
	cancel    context.CancelFunc
	tasks     sync.WaitGroup
	closeOnce func() error
}

func open(env backend.Env, newTime func(backend.Env, clusterView) (timekeeper, *monitor, error)) (kv.Store, error) {
	if env.Options.Shards < 1 || env.Options.Shards > maxShards {
		return nil, fmt.Errorf("--shards must be from 1 to %d", maxShards)
	}
	if env.Options.GCTTL <= 0 || env.Options.PushDelay <= 0 {
		return nil, errors.New("--gc-ttl and --push-delay must be positive")
	}
	s := &store{env: env, finishing: semaphore.NewWeighted(maxFinishing)}
	s.memory = newMemory(s)
	s.Run, s.closeOnce = s.memory.gateway.Wrap(s.run), sync.OnceValue(s.close)
	var err error
	if s.time, s.monitor, err = newTime(env, s); err != nil {
		return nil, err
	}
	if s.db, err = storage.Open(env, storage.Unlogged); err != nil {
		return nil, err
	}
	if s.wal, err = consensus.OpenWAL(env); err != nil {
		return nil, errors.Join(err, s.db.Close())
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	for number := range env.Options.Shards {
		sh, err := openShard(s, number)
		if err != nil {
			return nil, errors.Join(err, s.Close())
		}
		s.shards = append(s.shards, sh)
	}
	s.registerCalls()
	s.counters.register(env.Metrics)
	paths.Use()
	tasks := []func(context.Context){s.time.run, s.monitor.run}
	for _, sh := range s.shards {
		tasks = append(tasks, sh.keepLease, sh.keepPlacement, sh.sweepRecords, sh.collectGarbage)
	}
	for _, task := range tasks {
		s.tasks.Go(func() { task(s.ctx) })
	}
	return s, nil
}

// Close implements kv.Store.
func (s *store) Close() error { return s.closeOnce() }

func (s *store) close() error {
	s.cancel()
	s.tasks.Wait()
	err := s.finishing.Acquire(context.Background(), maxFinishing)
	for _, sh := range s.shards {
		err = errors.Join(err, sh.group.Close())
	}
	return errors.Join(err, s.wal.Close(), s.db.Close())
}

// Status implements kv.Store.
func (s *store) Status(context.Context) (kv.Status, error) {
	status := s.env.Status(s.memberIDs(), Capabilities())
	for _, sh := range s.shards {
		status.Shards = append(status.Shards, kv.ShardStatus{Shard: sh.number, Leader: sh.group.Leader()})
		status.Counters["syncs"] += sh.group.Syncs()
	}
	s.counters.each(func(name, _ string, value *atomic.Int64) { status.Counters[name] = value.Load() })
	s.time.describe(&status)
	s.monitor.describe(&status)
	return status, nil
}

// highestClosed returns the highest closed timestamp of any of this node's replicas.
func (s *store) highestClosed() (highest stamp) {
	for _, sh := range s.shards {
		highest = later(highest, sh.currentState().closed)
	}
	return highest
}

// Ready implements kv.Store. It asks each shard's leaseholder for an empty read, once.
func (s *store) Ready(ctx context.Context) error {
	for _, sh := range s.shards {
		if err := sh.group.Ready(); err != nil {
			return err
		}
	}
	clock, err := s.time.read()
	if err != nil {
		return err
	}
	for _, sh := range s.shards {
		leader := sh.group.Leader()
		if leader == "" || sh.currentState().closed.IsZero() {
			return kv.ErrUnavailable.Refuse("shard %d has no leaseholder yet", sh.number)
		}
		empty := readRequest{window: window{at: clock.now}}
		if _, err := s.calls.read.at(ctx, leader, sh.number, empty); err != nil {
			return err
		}
	}
	return nil
}
