package hlcstore

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/quota"
	"github.com/ordo-kv/ordo/kv"
)

// proposal is a command from its evaluation until it is applied or fails.
type proposal struct {
	// writes are the keys that get a version or an intent at the timestamp at. Reads at or above it
	// wait for the proposal, and the closed timestamp stays below it.
	writes []ordered.Write
	at     stamp
	// localTime is the leaseholder's clock at the evaluation, and becomes version.localTime.
	localTime stamp
	// pipelined is set if the command only adds versions, so that another such command can follow it
	// into the log before it is applied.
	pipelined bool
	// done is closed when the command is applied or has failed. err is set before that.
	done chan struct{}
	err  error
}

// versionOf returns what the proposal writes to a key, if anything.
func (p *proposal) versionOf(key string) (version, bool) {
	for _, write := range p.writes {
		if write.Key == key {
			return version{at: p.at, localTime: p.localTime, live: !write.Deleted, value: write.Value}, true
		}
	}
	return version{}, false
}

// update describes a change to a shard.
type update struct {
	// latches are the keys that plan may read or change.
	latches []string
	// plan reads the state and returns the command to replicate, or nil. It is called again if it
	// needed more memory than was reserved, so it must do all its loading first.
	plan func(*evaluation) (*command, error)
	// pipelined lets plan build on versions that are in the log and not yet applied. It must then
	// return a command whenever its answer depends on them, because they may never commit.
	pipelined bool
	// requestBytes and parsesJSON tell how much memory plan needs beyond the values that it loads.
	requestBytes int
	parsesJSON   bool
	// forClient is set if a client waits for the command.
	forClient bool
}

// evaluation is one call of an update's plan.
type evaluation struct {
	leaseScope
	latches []string
	db      meter
	// ahead has the latest unapplied version of each latched key that has one.
	ahead map[string]version
	// proposal is set by track.
	proposal *proposal
}

// replicate evaluates an update under its latches and the lease, and waits until the resulting
// command is applied. It releases the latches as soon as the command is queued for the log.
func (s *shard) replicate(ctx context.Context, u update) error {
	unlatch, err := s.latches.acquire(ctx, u.latches)
	if err != nil {
		return err
	}
	e, cmd, hold, err := s.evaluate(ctx, u)
	if err != nil || cmd == nil {
		if e != nil && e.proposal != nil {
			e.untrack(false, err)
		}
		hold.Release()
		unlatch()
		return err
	}
	buggifyLateCommand.Delay(ctx)
	e.submit(cmd, hold)
	unlatch()
	if u.forClient && !s.store.monitor.alone() {
		s.store.counters.roundTrips.Add(1)
	}
	select {
	case <-e.proposal.done:
		return e.proposal.err
	case <-ctx.Done():
		return kv.ErrTimeout.InDoubt("shard %d did not replicate the write in time", s.number)
	}
}

// evaluate runs the plan, first with no memory reserved, which is enough for small values.
func (s *shard) evaluate(ctx context.Context, u update) (e *evaluation, cmd *command, hold quota.Hold, err error) {
	factor := 1
	if u.parsesJSON {
		factor = ordered.PatchFactor
	}
	for allowed := quota.Uncounted / factor; ; {
		if e, err = s.begin(ctx, u); err != nil {
			return nil, nil, hold, err
		}
		e.db = meter{Reader: s.store.db, allowed: allowed}
		err = s.view(func() (err error) {
			if err = e.db.charge(u.requestBytes); err == nil {
				cmd, err = u.plan(e)
			}
			if e.db.exceeded() {
				allowed = max(e.db.used, min(u.requestBytes+e.latchedBytes(), maxEvaluatedBytes))
			}
			return err
		})
		switch {
		case !e.db.exceeded():
			return e, cmd, hold, err
		case allowed > maxEvaluatedBytes:
			return nil, nil, hold, errEffectsTooLarge(s.number)
		}
		// Waiting with the latches held cannot deadlock, because an update reserves memory only after it has
		// all its latches. No holder of memory therefore waits for a latch.
		hold.Release()
		if hold, err = ordered.Reserve(ctx, s.store.memory.evaluating, allowed*factor); err != nil {
			return nil, nil, hold, err
		}
	}
}

// begin waits for the unapplied commands on the update's keys that it cannot build on. The caller
// holds the latches, so no new ones appear.
func (s *shard) begin(ctx context.Context, u update) (*evaluation, error) {
	for {
		scope, err := s.underLease()
		if err != nil {
			return nil, err
		}
		e := &evaluation{leaseScope: scope, latches: u.latches}
		blocker, err := e.collectUnapplied(u.pipelined)
		if blocker == nil {
			return e, err
		}
		select {
		case <-blocker.done:
		case <-ctx.Done():
			return nil, errBehindWrites()
		}
	}
}

// collectUnapplied fills in e.ahead, or returns a command that has to be applied first.
func (e *evaluation) collectUnapplied(pipelined bool) (blocker *proposal, err error) {
	e.shard.mu.Lock()
	defer e.shard.mu.Unlock()
	// A command of unknown outcome leaves the table, but it ends the lease in the same step.
	if !e.shard.holds(e.lease) {
		return nil, e.shard.noLease()
	}
	for _, key := range e.latches {
		for _, p := range slices.Backward(e.lease.unapplied[key]) {
			if !pipelined || !p.pipelined || !isUserKey(key) {
				return p, nil
			}
			// Older commands need no look: p waited for those that it could not build on.
			if v, writes := p.versionOf(key); writes {
				if e.ahead == nil {
					e.ahead = map[string]version{}
				}
				e.ahead[key] = v
				break
			}
		}
	}
	return nil, nil
}

// track enters the evaluation's command in the table of unapplied ones. The caller holds the shard's
// mutex.
func (e *evaluation) track(p *proposal) {
	p.done, e.proposal = make(chan struct{}), p
	for _, key := range e.latches {
		e.lease.unapplied[key] = append(e.lease.unapplied[key], p)
		e.lease.written.drop(key)
	}
}

// untrack wakes all that waits for the command. After an unknown outcome the leaseholder no longer
// knows what its keys hold, so it stops serving (invariant 3).
//
// Commands are applied in the order of the table, but may be answered in any order. So an applied
// command takes the older ones on its keys out with it. If one of those stayed, it would be the key's
// latest in the table, and the next write would build on it and undo this command.
func (e *evaluation) untrack(applied bool, err error) {
	e.shard.mu.Lock()
	defer e.shard.mu.Unlock()
	if err != nil && !kv.IsNotApplied(err) {
		rareUnknownOutcome.Taken()
		e.lease.ended = true
	}
	if buggifyLeaseEnded.Fires() {
		e.lease.ended = true
	}
	for _, key := range e.latches {
		rest := e.lease.unapplied[key]
		if i := slices.Index(rest, e.proposal); i >= 0 && applied {
			rest = slices.Delete(rest, 0, i+1)
			if v, writes := e.proposal.versionOf(key); writes && e.proposal.pipelined && len(rest) == 0 {
				e.lease.written.add(key, v)
			}
		}
		rest = slices.DeleteFunc(rest, func(p *proposal) bool { return p == e.proposal })
		if len(rest) == 0 {
			delete(e.lease.unapplied, key)
		} else {
			e.lease.unapplied[key] = rest
		}
	}
	e.proposal.err = err
	close(e.proposal.done)
}

// submit queues the command for the log. The caller holds the latches, so commands on one key enter
// the log in the order of their evaluation.
//
// A pipelined command is applied only if the one that it built on was. If that one is refused at
// once, it leaves the table before its latches are released. If it fails later, either its Raft term
// or its lease has ended, and that fails every command behind it too.
func (e *evaluation) submit(cmd *command, hold quota.Hold) {
	s := e.shard
	if e.proposal == nil {
		s.mu.Lock()
		e.track(&proposal{})
		s.mu.Unlock()
	}
	cmd.clock, cmd.leaseSeq = e.clock.now, e.lease.seq
	s.group.SubmitInTerm(e.lease.term, encode(cmd), func(result []byte, err error) {
		if err == nil && wasDropped(result) {
			err = s.noLease()
		}
		hold.Release()
		e.untrack(err == nil, err)
	})
}

// confirmLease returns a command that changes nothing. If it is applied, the lease was still the
// shard's latest after the evaluation, and so the state that the evaluation read was up to date.
func confirmLease() *command { return &command{} }
