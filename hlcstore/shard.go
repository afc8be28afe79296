package hlcstore

import (
	"context"
	"fmt"
	"sync"

	"github.com/ordo-kv/ordo/internal/engine/consensus"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

// shard is this node's replica of one Raft group.
type shard struct {
	store   *store
	number  int
	keys    keyspace
	replays ordered.Replays
	group   *consensus.Group
	latches latches

	// leasing is held while the lease is being changed, and guards resigned.
	leasing  sync.Mutex
	resigned bool

	mu    sync.Mutex
	state shardState
	// tenure is the last lease that this process held, or nil.
	tenure *tenure
	// waiting has a channel for each transaction whose intents somebody waits for.
	waiting map[string]chan struct{}
}

// tenure is what a leaseholder knows in memory. The shard's mutex guards it.
type tenure struct {
	seq, term uint64
	// ended is set when the holder stops serving, which may be before its lease expires.
	ended bool
	cache *timestampCache
	// served is the highest stamp that was read or written.
	served stamp
	// wanted is the highest stamp that the lease was too short for.
	wanted stamp
	// inFlight has the writes that are stamped and not yet applied, by key.
	inFlight map[string]*flight
}

type flight struct {
	at     stamp
	landed chan struct{}
}

func openShard(s *store, number int) (*shard, error) {
	keys := shardKeyspace(number)
	sh := &shard{
		store:   s,
		number:  number,
		keys:    keys,
		replays: ordered.Replays{Prefix: keys.key(replaySpace, "")},
		waiting: map[string]chan struct{}{},
	}
	var err error
	sh.group, err = consensus.Open(s.env, consensus.Config{
		Name:      fmt.Sprintf("shard-%d", number),
		DB:        s.db,
		Prefix:    keys,
		Machine:   &machine{shard: sh},
		Favourite: favourite(s.env.Members, number) == s.env.ID,
	})
	return sh, err
}

func (s *shard) currentState() shardState {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// visit is a request's stay at the leaseholder. All that it does happens under one lease.
type visit struct {
	shard  *shard
	tenure *tenure
	clock  reading
}

func (s *shard) noLease() error {
	return kv.ErrUnavailable.Refuse("node %s does not hold the lease of shard %d", s.store.env.ID, s.number)
}

// arrive fails unless this node holds a lease that is usable now.
func (s *shard) arrive() (visit, error) {
	clock, err := s.store.time.read()
	if err != nil {
		return visit{}, err
	}
	term, leading := s.group.Leading()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !leading || !s.holds(s.tenure) || s.tenure.term != term || !s.state.lease.usableAt(clock) {
		return visit{}, s.noLease()
	}
	return visit{shard: s, tenure: s.tenure, clock: clock}, nil
}

// holds needs the shard's mutex.
func (s *shard) holds(t *tenure) bool { return t != nil && !t.ended && t.seq == s.state.lease.seq }

// serve claims a stamp under the lease. It needs the shard's mutex.
func (v visit) serve(at stamp) error {
	s, t := v.shard, v.tenure
	if !s.holds(t) {
		return s.noLease()
	}
	if !s.state.lease.covers(at) {
		t.wanted = later(t.wanted, earlier(at, v.clock.ceiling.Add(maxLeaseStretch)))
		return kv.ErrUnavailable.Refuse("the lease of shard %d does not reach timestamp %s", s.number, at)
	}
	t.served = later(t.served, at)
	return nil
}

// replicate proposes a command under the visit's lease. It calls finished once the command is
// applied or can no longer matter to this lease, which may be after ctx has ended.
func (v visit) replicate(ctx context.Context, cmd command, finished func()) error {
	s := v.shard
	cmd.clock, cmd.leaseSeq = v.clock.now, v.tenure.seq
	outcome := make(chan error, 1)
	s.group.Submit(encode(&cmd), func(result []byte, err error) {
		if err == nil && len(result) > 0 {
			err = s.noLease()
		}
		if err != nil && !kv.IsNotApplied(err) {
			s.mu.Lock()
			v.tenure.ended = true
			s.mu.Unlock()
		}
		finished()
		outcome <- err
	})
	select {
	case err := <-outcome:
		return err
	case <-ctx.Done():
		return kv.ErrTimeout.InDoubt("shard %d did not replicate the write in time", s.number)
	}
}

// latched runs plan with the keys latched and under the lease, and replicates the command that it
// returns, if there is one. The latches are kept until that command has landed.
func (s *shard) latched(ctx context.Context, keys []string, plan func(visit) (*command, error)) error {
	unlatch, err := s.latches.acquire(ctx, keys)
	if err != nil {
		return err
	}
	v, err := s.arrive()
	if err != nil {
		unlatch()
		return err
	}
	var cmd *command
	err = s.view(func() (err error) {
		cmd, err = plan(v)
		return err
	})
	release := func() {
		v.land(keys)
		unlatch()
	}
	if err != nil || cmd == nil {
		release()
		return err
	}
	return v.replicate(ctx, *cmd, release)
}

// land wakes the readers that waited for a write to the keys, whose latches the caller holds.
func (v visit) land(keys []string) {
	v.shard.mu.Lock()
	defer v.shard.mu.Unlock()
	var write *flight
	for _, key := range keys {
		if f := v.tenure.inFlight[key]; f != nil {
			write = f
			delete(v.tenure.inFlight, key)
		}
	}
	if write != nil {
		close(write.landed)
	}
}

// view runs a local read. Nothing has been proposed yet, so its errors are certain.
func (s *shard) view(read func() error) error {
	if err := s.group.View(read); err != nil {
		return certainly(err, kv.NotApplied)
	}
	return nil
}

// certainly returns err with another outcome.
func certainly(err error, outcome kv.Outcome) error {
	changed := *kv.AsError(err)
	changed.Outcome = outcome
	return &changed
}

func (s *shard) loadHead(key string) (h head, err error) {
	_, err = load(s.store.db, s.keys.key(headSpace, key), &h)
	return h, err
}
