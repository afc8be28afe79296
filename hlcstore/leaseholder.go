package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	leasePoll = 20 * time.Millisecond
	// closedLag keeps the closed timestamp, beyond one max offset, below writes that are on their way.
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
		current := s.holds(s.tenure) && s.tenure.term == term
		urgent := current && !s.state.lease.covers(s.tenure.wanted)
		s.mu.Unlock()
		switch {
		case !current:
			s.changeLease(func(clock reading) error { return s.acquire(ctx, term, clock) })
		case urgent || time.Since(renewedAt) >= renewInterval:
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

func (s *shard) acquire(ctx context.Context, term uint64, clock reading) error {
	s.mu.Lock()
	state, previous := s.state, s.state.lease
	ours := s.tenure != nil && s.tenure.seq == previous.seq
	if ours {
		s.tenure.ended = true
		previous = previous.surrendered(clock, s.tenure.served)
	}
	s.mu.Unlock()
	if !ours && !previous.expiredAt(clock) {
		return nil
	}
	from := state.lease
	state.lease = previous.successor(s.store.env.ID, clock)
	if err := s.changeState(ctx, clock, from, state); err != nil {
		return err
	}
	start := later(state.lease.start, state.closed)
	s.mu.Lock()
	s.tenure = &tenure{seq: state.lease.seq, term: term, cache: newTimestampCache(start), served: start, inFlight: map[string]*flight{}}
	s.mu.Unlock()
	s.store.env.Log.Info("took the lease", "shard", s.number, "lease", state.lease.seq)
	return nil
}

// renew also advances the closed timestamp and the threshold of garbage collection.
func (s *shard) renew(ctx context.Context, clock reading) error {
	options := s.store.env.Options
	s.mu.Lock()
	state, t := s.state, s.tenure
	if !s.holds(t) {
		s.mu.Unlock()
		return s.noLease()
	}
	closed := clock.floor.Add(-options.MaxOffset - closedLag)
	for _, write := range t.inFlight {
		closed = earlier(closed, write.at.Prev())
	}
	t.cache.raiseFloor(closed)
	t.served = later(t.served, closed)
	from := state.lease
	state.lease = from.renewed(clock, t.wanted)
	s.mu.Unlock()

	state.closed = later(state.closed, closed)
	state.collected = later(state.collected, earlier(state.closed, clock.floor.Add(-options.GCTTL)))
	return s.changeState(ctx, clock, from, state)
}

// surrender stops serving, and shortens the lease so that the next holder can start at once. The
// caller holds s.leasing.
func (s *shard) surrender(ctx context.Context) error {
	s.mu.Lock()
	state, t := s.state, s.tenure
	if !s.holds(t) {
		s.mu.Unlock()
		return nil
	}
	t.ended = true
	served := t.served
	s.mu.Unlock()
	// Read only now, so that it is above the readings of all visits under the lease.
	clock, err := s.store.time.read()
	if err != nil {
		return err
	}
	from := state.lease
	state.lease = from.surrendered(clock, served)
	return s.changeState(ctx, clock, from, state)
}

func (s *shard) changeState(ctx context.Context, clock reading, from lease, to shardState) error {
	cmd := command{clock: clock.now, leaseSeq: from.seq, change: &stateChange{from: from, to: to}}
	result, err := s.group.Propose(ctx, encode(&cmd))
	if err == nil && len(result) > 0 {
		return kv.ErrUnavailable.Refuse("the lease of shard %d changed meanwhile", s.number)
	}
	return err
}
