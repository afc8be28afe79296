package raftstore

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability {
	return []kv.Capability{
		kv.CapCAS, kv.CapTxn, kv.CapPatch, kv.CapIdempotency, kv.CapSessions, kv.CapWatch, kv.CapLocks, kv.CapMembers,
	}
}

type store struct {
	ordered.Writes
	env     backend.Env
	db      *pebble.DB
	wal     *consensus.WAL
	machine *machine
	group   *consensus.Group
	memory  memory

	// ctx ends when the store is closed.
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup
	// backups is held for reading by each backup, which outlives the view that it began in.
	backups sync.RWMutex
	closing sync.Once
	// sameLeader holds a context that ends when the leader next changes.
	sameLeader atomic.Pointer[context.Context]
	// forwards counts the calls that this node has sent to a leader.
	forwards atomic.Int64
}

var _ interface {
	kv.Store
	kv.Patcher
	kv.Transactor
	kv.Watcher
	kv.Locker
	kv.Membership
	kv.Archiver
	backend.Resigner
} = (*store)(nil)

// Open starts one node of the backend.
func Open(env backend.Env) (kv.Store, error) {
	db, err := storage.Open(env, storage.Unlogged)
	if err != nil {
		return nil, err
	}
	wal, err := consensus.OpenWAL(env)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	s := &store{env: env, db: db, wal: wal, machine: newMachine(db)}
	s.memory = newMemory(s)
	s.Writes = ordered.Writes{Run: s.memory.gateway.Wrap(s.run)}
	s.group, err = consensus.Open(env, consensus.Config{
		Name: "raft", DB: db, WAL: wal, Prefix: []byte(machineSpace), Machine: s.machine,
		Favourite: len(env.Members) > 0 && env.Members[0] == env.ID,
	})
	if err != nil {
		return nil, errors.Join(err, wal.Close(), db.Close())
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	s.sameLeader.Store(&s.ctx)
	for _, c := range []call{proposeCall, lockCall, getCall, readTxnCall, readIndexCall} {
		env.Peers.Handle(c.method, func(ctx context.Context, _ string, req []byte) ([]byte, error) {
			return c.serve(s, ctx, req)
		})
	}
	s.running.Go(s.trackLeaders)
	s.running.Go(s.expireLocks)
	return s, nil
}

func (s *store) Status(context.Context) (kv.Status, error) {
	var ids []string
	for _, member := range s.group.Members() {
		ids = append(ids, member.ID)
	}
	if len(ids) == 0 { // the node has no data yet, and its flags name the peers that it waits for
		ids = s.env.Members
	}
	status := s.env.Status(ids, Capabilities())
	status.Leader = s.group.Leader()
	status.Counters["leader_changes"] = s.group.LeaderChanges()
	status.Counters["syncs"] = s.group.Syncs()
	status.Counters["round_trips"] = s.group.QuorumRounds() + s.forwards.Load()
	return status, nil
}

func (s *store) Ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 2*s.env.Options.ElectionTimeout)
	defer cancel()
	if err := s.group.Health(); err != nil {
		return err
	}
	if s.group.Leader() == "" {
		return s.noLeader()
	}
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	if !slices.ContainsFunc(s.group.Members(), func(m kv.Member) bool { return m.ID == s.env.ID }) {
		return kv.ErrUnavailable.Refuse("node %s is not a member", s.env.ID)
	}
	return s.group.View(s.group.Ready)
}

// Members falls back on what this node knows, because it is most needed when there is no leader.
func (s *store) Members(ctx context.Context) ([]kv.Member, error) {
	_ = s.Ready(ctx)
	return s.group.Members(), nil
}

func (s *store) AddMember(ctx context.Context, id, address string) error {
	return s.group.AddMember(ctx, id, address)
}

func (s *store) RemoveMember(ctx context.Context, id string) error {
	return s.group.RemoveMember(ctx, id)
}

func (s *store) Resign(ctx context.Context) error {
	otherVoter := func(m kv.Member) bool { return m.Voter && m.ID != s.env.ID }
	if _, leading := s.group.Leading(); !leading || !slices.ContainsFunc(s.group.Members(), otherVoter) {
		return nil
	}
	return s.group.TransferTo(ctx, "")
}

func (s *store) Close() (err error) {
	s.closing.Do(func() {
		s.cancel()
		err = s.group.Close()
		s.running.Wait()
		s.backups.Lock()
		defer s.backups.Unlock()
		err = errors.Join(err, s.wal.Close(), s.db.Close())
	})
	return err
}

func (s *store) closed() error { return kv.ErrUnavailable.Refuse("node %s is stopping", s.env.ID) }
