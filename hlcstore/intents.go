package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/kv"
)

// livenessTimeout is the silence after which a coordinator's transaction may be aborted. That is
// safe even if the coordinator is only slow, because its commit then finds no record.
const livenessTimeout = time.Second

// resolveRequest turns a transaction's intents into versions, or drops them if committed is zero.
type resolveRequest struct {
	txnID     string
	keys      []string
	committed stamp
}

// resolve succeeds for a committed transaction only if no intent of it is left on the keys.
func (s *shard) resolve(ctx context.Context, req resolveRequest) (nothing, error) {
	err := s.replicate(ctx, update{latches: req.keys, plan: func(e *evaluation) (*command, error) {
		mutations, err := e.resolutions(req)
		switch {
		case err != nil || len(mutations) > 0:
			return &command{mutations: mutations}, err
		case req.committed.IsZero() || planted.On(planted.AbortFromLocalState):
			return nil, nil
		}
		// The caller goes on to remove the record. A deposed leaseholder may never have seen the
		// intents, which would then be taken for aborted (invariant 8).
		rareAlreadyResolved.Taken()
		return confirmLease(), nil
	}})
	if err == nil {
		s.wakeWaiters(req.txnID)
	}
	return nothing{}, err
}

// resolutions returns the changes that resolve a transaction's intents on latched keys.
func (e *evaluation) resolutions(req resolveRequest) ([]mutation, error) {
	keys := e.shard.keys
	var mutations []mutation
	var onlyRead []string
	for _, key := range req.keys {
		h, err := e.loadHead(key, false)
		if err == nil && (h.intent == nil || h.intent.txn.id != req.txnID) {
			continue // the key may hold anything by now, so its values must not count towards the limit
		}
		if h, err = e.loadHead(key, true); err != nil {
			return nil, err
		}
		if h.intent.writes && !req.committed.IsZero() {
			next := h.intent.version
			next.at = req.committed
			mutations = keys.overwrite(mutations, key, h.latest, next)
		} else {
			onlyRead = append(onlyRead, key)
			mutations = append(mutations, keys.setHead(key, head{latest: h.latest}))
		}
	}
	if len(mutations) == 0 {
		return nil, nil
	}
	// Intents kept writers off the keys that the transaction only read. Once those are gone, the timestamp
	// cache must keep later writes of the keys above the commit timestamp (invariant 2).
	return mutations, e.recordReads(onlyRead, req.committed)
}

// refreshRequest asks whether what a transaction read at from still holds at to.
type refreshRequest struct {
	keys     []string
	from, to stamp
}

// refresh never waits for an intent: its caller has locks on later shards, so that could deadlock.
// It needs no confirmation through the log, because it is a read at a timestamp that the lease covers.
func (s *shard) refresh(ctx context.Context, req refreshRequest) (holds answer, err error) {
	err = s.replicate(ctx, update{latches: req.keys, plan: func(e *evaluation) (*command, error) {
		for _, key := range req.keys {
			h, err := e.loadHead(key, false)
			if err != nil || req.from.Less(h.latest.at) || (window{at: req.to}).blockedBy(h.intent) {
				return nil, err
			}
		}
		// Below the threshold, a delete since the read may have left no trace.
		holds = answer(!req.from.Less(s.currentState().gcThreshold))
		return nil, e.recordReads(req.keys, req.to)
	}})
	return holds, err
}

// conflict is another transaction's intent that a request has run into.
type conflict struct {
	key string
	txn txnRef
}

// awaitIntent returns when the intent may be gone, and the caller should look at the key again.
func (s *shard) awaitIntent(ctx context.Context, c conflict) error {
	s.mu.Lock()
	resolved, watched := s.waiting[c.txn.id]
	if !watched {
		resolved = make(chan struct{})
		s.waiting[c.txn.id] = resolved
	}
	s.mu.Unlock()
	// Only the first waiter looks up the record. When it returns it wakes the others, and if the intent
	// is still there, one of them becomes the first.
	var overdue <-chan time.Time
	if !watched {
		defer s.wakeWaiters(c.txn.id)
		overdue = time.After(s.store.env.Options.PushDelay)
	}

	// The intent may have been resolved before the channel was registered.
	var h head
	if err := s.view(func() (err error) { h, _, err = s.keys.peekHead(s.store.db, c.key); return err }); err != nil {
		return err
	}
	if h.intent == nil || h.intent.txn.id != c.txn.id {
		return nil
	}
	select {
	case <-resolved:
		return nil
	case <-overdue:
		if err := s.settleIntent(ctx, c); err != nil {
			return withOutcome(err, kv.NotApplied) // whatever the push did, the waiter has written nothing
		}
		return nil
	case <-ctx.Done():
		return kv.ErrTimeout.Refuse("the deadline passed behind another transaction on key %q", c.key)
	}
}

func (s *shard) wakeWaiters(txnID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if resolved, ok := s.waiting[txnID]; ok {
		close(resolved)
		delete(s.waiting, txnID)
	}
}

// settleIntent resolves an intent whose transaction has ended, and first aborts a transaction whose
// coordinator is gone. It acts only on what the record says (invariant 6). Unlike CockroachDB's push, it
// never raises the transaction's timestamp. Waiting requests and garbage collection call it.
func (s *shard) settleIntent(ctx context.Context, c conflict) error {
	decide, home := s.store.calls.decide, int(c.txn.home)
	status, err := decide.leaseholder(ctx, home, decideRequest{txnID: c.txn.id, ask: askStatus})
	if err == nil && status.pending && !s.store.coordinatorAlive(ctx, c.txn) {
		rareAbortedByWaiter.Taken()
		status, err = decide.leaseholder(ctx, home, decideRequest{txnID: c.txn.id, ask: askAbort})
	}
	if err != nil || status.pending {
		return err
	}
	if !status.committed.IsZero() {
		rareResolvedByWaiter.Taken()
	}
	_, err = s.resolve(ctx, resolveRequest{txnID: c.txn.id, keys: []string{c.key}, committed: status.committed})
	return err
}

func (s *shard) reportLiveness(_ context.Context, txn txnRef) (answer, error) {
	return answer(s.store.coordinating.has(txn.id)), nil
}

// coordinatorAlive reports whether the coordinator says in time that it still works on the transaction.
func (s *store) coordinatorAlive(ctx context.Context, txn txnRef) bool {
	ctx, cancel := context.WithTimeout(ctx, livenessTimeout)
	defer cancel()
	running, err := s.calls.running.at(ctx, txn.coordinator, int(txn.home), txn)
	return err == nil && bool(running) && !buggifyPresumedGone.Fires()
}
