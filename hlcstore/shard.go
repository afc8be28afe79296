package hlcstore

import (
	"fmt"
	"sync"
	"time"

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

	// leasing is held while the lease is being changed, and is taken before mu. It guards resigned, which
	// Resign sets so that a node that is shutting down neither takes nor renews the lease.
	leasing  sync.Mutex
	resigned bool

	// mu guards the fields below and those of every heldLease. It is never held while waiting.
	mu sync.Mutex
	// state is as of the last batch that was applied.
	state shardState
	// held is the last lease that this process acquired, or nil.
	held *heldLease
	// waiting has a channel for each transaction whose intents a request waits for.
	waiting map[string]chan struct{}
}

// heldLease is what a leaseholder keeps in memory under one lease. It starts empty, because the
// commands of earlier leases were applied before this lease began or will be dropped.
type heldLease struct {
	// seq is the lease's number, and term the Raft term in which it was acquired. They never change.
	seq, term uint64
	// ended is set when the holder stops serving, which may be before its lease expires.
	ended   bool
	cache   *timestampCache
	written *versionCache
	// served is the highest timestamp that was read, written or taken from the clock under the lease.
	served stamp
	// wanted is the highest timestamp that the lease was too short for. The next renewal covers it.
	wanted stamp
	// unapplied has the commands that are evaluated and not yet answered, in log order, under each key
	// that they latched. The last one that writes a key is never older than what the database holds.
	unapplied map[string][]*proposal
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
		WAL:       s.wal,
		Prefix:    keys,
		Machine:   &machine{shard: sh},
		Favourite: preferredLeader(s.env.Members, number) == s.env.ID,
	})
	return sh, err
}

func (s *shard) currentState() shardState {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.state
}

// leaseScope ties the steps of a request to the one lease under which it began.
type leaseScope struct {
	shard *shard
	lease *heldLease
	// clock is the reading at which the lease was found usable.
	clock reading
}

// underLease fails unless this node holds a lease that is usable by its own clock. With a slow clock
// it can succeed on a node that has been deposed, whose state is out of date. That node can serve
// only timestamps below the next lease (invariant 1), and can commit nothing.
func (s *shard) underLease() (leaseScope, error) {
	clock, err := s.store.time.read()
	if err != nil {
		return leaseScope{}, err
	}
	term, leading := s.group.Leading()
	s.mu.Lock()
	defer s.mu.Unlock()
	if leading && s.holds(s.held) && s.held.term == term && s.state.lease.usableAt(clock) {
		s.held.served = later(s.held.served, clock.now)
		return leaseScope{shard: s, lease: s.held, clock: clock}, nil
	}
	if left := s.state.lease.expiry.Time().Sub(clock.ceiling.Time()); left > 2*maxClockLead {
		return leaseScope{}, kv.ErrUnavailable.Refuse("the last lease of shard %d lasts another %v by the clock "+
			"of %s: that clock is slow, or the holder's was fast",
			s.number, left.Round(time.Second), s.store.env.ID)
	}
	return leaseScope{}, s.noLease()
}

func (s *shard) noLease() error {
	return kv.ErrUnavailable.Refuse("node %s does not hold the lease of shard %d", s.store.env.ID, s.number)
}

// holds reports whether l is the shard's current lease and is still in use. The caller holds s.mu.
func (s *shard) holds(l *heldLease) bool { return l != nil && !l.ended && l.seq == s.state.lease.seq }

// serve checks that the lease covers a timestamp, and records that the timestamp was served. The
// caller holds the shard's mutex.
func (sc leaseScope) serve(at stamp) error {
	s, l := sc.shard, sc.lease
	if !s.holds(l) {
		return s.noLease()
	}
	if s.state.lease.covers(at) {
		l.served = later(l.served, at)
		return nil
	}
	// A longer lease delays failover, so a gateway with a fast clock can extend it only so far.
	if at.Less(sc.clock.ceiling.Add(maxClockLead)) {
		l.wanted = later(l.wanted, at)
	}
	return kv.ErrUnavailable.Refuse("the lease of shard %d does not reach timestamp %s", s.number, at)
}

// recordReads keeps later writes of the keys above a timestamp.
func (sc leaseScope) recordReads(keys []string, at stamp) error {
	sc.shard.mu.Lock()
	defer sc.shard.mu.Unlock()
	if err := sc.serve(at); err != nil {
		return err
	}
	for _, key := range keys {
		sc.lease.cache.noteKey(key, at)
	}
	return nil
}

// view runs a local read. Nothing has been proposed yet, so its errors are not applied.
func (s *shard) view(read func() error) error {
	if err := s.group.View(read); err != nil {
		return withOutcome(err, kv.NotApplied)
	}
	return nil
}

// withOutcome returns a copy of err with another outcome.
func withOutcome(err error, outcome kv.Outcome) error {
	changed := *kv.AsError(err)
	changed.Outcome = outcome
	return &changed
}
