package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	leasePoll = 20 * time.Millisecond
	// The closed timestamp trails the clock by the max offset plus closedLag. A write from a slow
	// gateway that has been on its way for a while is then seldom pushed.
	closedLag = 500 * time.Millisecond
)

// keepLease takes and renews the shard's lease whenever this node leads its Raft group.
func (s *shard) keepLease(ctx context.Context) {
	var renewedAt time.Time
	for wait.Sleep(ctx, leasePoll) {
		term, leading := s.group.Leading()
		if !leading {
			continue
		}
		s.mu.Lock()
		current := s.holds(s.held) && s.held.term == term
		tooShort := current && !s.state.lease.covers(s.held.wanted)
		s.mu.Unlock()
		switch {
		case !current:
			s.changeLease(func(clock reading) error { return s.acquire(ctx, term, clock) })
		case tooShort || time.Since(renewedAt) >= renewInterval:
			renewedAt = time.Now()
			s.changeLease(func(clock reading) error { return s.renew(ctx, clock) })
		}
	}
}

func (s *shard) changeLease(change func(reading) error) {
	s.leasing.Lock()
	defer s.leasing.Unlock()
	clock, err := s.store.time.read()
	if err == nil && !s.resigned {
		err = change(clock)
	}
	if err != nil {
		s.store.env.Log.Debug("cannot change the lease", "shard", s.number, "cause", err)
	}
}

// acquire waits out another process's lease. It can cut this process's own short, because it knows
// all that was served under it.
func (s *shard) acquire(ctx context.Context, term uint64, clock reading) error {
	s.mu.Lock()
	state, previous := s.state, s.state.lease
	ours := s.held != nil && s.held.seq == previous.seq
	if ours {
		s.held.ended = true
		previous = previous.surrendered(s.held.served)
	}
	s.mu.Unlock()
	if !ours && !previous.expiredAt(clock) {
		return nil
	}
	from := state.lease
	state.lease = previous.successor(s.store.env.ID, clock)
	if err := s.changeState(ctx, clock.now, from, state); err != nil {
		return err
	}
	// A new leaseholder has no record of earlier reads, so it treats every key as read at the start.
	start, options := later(state.lease.start, state.closed), s.store.env.Options
	s.mu.Lock()
	s.held = &heldLease{
		seq: state.lease.seq, term: term, served: start,
		cache: newTimestampCache(start), unapplied: map[string][]*proposal{},
		written: newVersionCache(int(options.CacheBytes) / versionCacheShare / options.Shards),
	}
	s.mu.Unlock()
	s.store.env.Log.Info("took the lease", "shard", s.number, "lease", state.lease.seq)
	return nil
}

// renew also advances the closed timestamp and the garbage collection threshold.
func (s *shard) renew(ctx context.Context, clock reading) error {
	options := s.store.env.Options
	s.mu.Lock()
	state, held := s.state, s.held
	if !s.holds(held) {
		s.mu.Unlock()
		return s.noLease()
	}
	// Invariant 4: the closed timestamp stays below the writes that already have a timestamp, and
	// the cache's floor pushes all later ones above it.
	closed := clock.floor.Add(-options.MaxOffset - closedLag)
	for _, proposals := range held.unapplied {
		for _, p := range proposals {
			if len(p.writes) > 0 {
				closed = earlier(closed, p.at.Prev())
			}
		}
	}
	held.cache.raiseFloor(closed)
	held.served = later(held.served, closed)
	from := state.lease
	state.lease = from.renewed(clock, held.wanted)
	s.mu.Unlock()

	state.closed = later(state.closed, closed)
	state.gcThreshold = later(state.gcThreshold, earlier(state.closed, clock.floor.Add(-options.GCTTL)))
	return s.changeState(ctx, clock.now, from, state)
}

// surrender stops serving, and shortens the lease so that the next holder can start at once. The
// caller holds s.leasing.
func (s *shard) surrender(ctx context.Context) error {
	s.mu.Lock()
	state, held := s.state, s.held
	if !s.holds(held) {
		s.mu.Unlock()
		return nil
	}
	// Nothing is served under a lease that has ended, so held.served is final.
	held.ended = true
	from := state.lease
	state.lease = from.surrendered(held.served)
	s.mu.Unlock()
	return s.changeState(ctx, stamp{}, from, state)
}

// changeState replaces the shard's state through its log, provided that the lease is still from.
func (s *shard) changeState(ctx context.Context, clock stamp, from lease, to shardState) error {
	cmd := command{clock: clock, leaseSeq: from.seq, change: &stateChange{from: from, to: to}}
	result, err := s.group.Propose(ctx, encode(&cmd))
	if err == nil && wasDropped(result) {
		return kv.ErrUnavailable.Refuse("the lease of shard %d changed meanwhile", s.number)
	}
	return err
}
