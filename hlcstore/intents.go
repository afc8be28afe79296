package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// pushDelay is how long an intent is waited for before its transaction is looked into.
	pushDelay = 100 * time.Millisecond
	// livenessTimeout is the silence after which a coordinator's transaction may be aborted. That
	// is safe even if the coordinator is only slow.
	livenessTimeout = time.Second
)

// resolveRequest turns a transaction's intents into versions, or drops them if committed is zero.
type resolveRequest struct {
	txnID     string
	keys      []string
	committed stamp
}

func (r *resolveRequest) fields(c *codec) {
	c.text(&r.txnID)
	list(c, &r.keys, c.text)
	c.stamp(&r.committed)
}

func (s *shard) resolve(ctx context.Context, req resolveRequest) (nothing, error) {
	err := s.latched(ctx, req.keys, func(v visit) (*command, error) {
		mutations, err := v.resolutions(req)
		if len(mutations) == 0 {
			return nil, err
		}
		return &command{mutations: mutations}, err
	})
	if err == nil {
		s.wake(req.txnID)
	}
	return nothing{}, err
}

// resolutions needs the keys latched.
func (v visit) resolutions(req resolveRequest) ([]mutation, error) {
	s := v.shard
	var mutations []mutation
	var onlyRead []string
	for _, key := range req.keys {
		h, err := s.loadHead(key)
		if err != nil {
			return nil, err
		}
		switch {
		case h.intent == nil || h.intent.txn.id != req.txnID:
		case h.intent.writes && !req.committed.IsZero():
			next := h.intent.version
			next.at = req.committed
			mutations = s.keys.overwrite(mutations, key, h.latest, next)
		default:
			onlyRead = append(onlyRead, key)
			mutations = append(mutations, s.keys.setHead(key, head{latest: h.latest}))
		}
	}
	if len(mutations) == 0 {
		return nil, nil
	}
	// The cache takes over from the intents that held writers off what the transaction read.
	return mutations, v.noteReads(onlyRead, req.committed)
}

func (v visit) noteReads(keys []string, at stamp) error {
	v.shard.mu.Lock()
	defer v.shard.mu.Unlock()
	if err := v.serve(at); err != nil {
		return err
	}
	for _, key := range keys {
		v.tenure.cache.noteKey(key, at)
	}
	return nil
}

// refreshRequest asks whether what a transaction read at from still holds at to.
type refreshRequest struct {
	keys     []string
	from, to stamp
}

func (r *refreshRequest) fields(c *codec) {
	list(c, &r.keys, c.text)
	c.stamp(&r.from)
	c.stamp(&r.to)
}

type refreshReply struct{ holds bool }

func (r *refreshReply) fields(c *codec) { c.flag(&r.holds) }

// refresh never waits for an intent: its caller holds later shards, so that could deadlock.
func (s *shard) refresh(ctx context.Context, req refreshRequest) (reply refreshReply, err error) {
	err = s.latched(ctx, req.keys, func(v visit) (*command, error) {
		for _, key := range req.keys {
			h, err := s.loadHead(key)
			if err != nil || req.from.Less(h.latest.at) || (window{at: req.to}).blockedBy(h.intent) {
				return nil, err
			}
		}
		// Below the threshold, a delete since the read may have left no trace.
		reply.holds = !req.from.Less(s.currentState().collected)
		return nil, v.noteReads(req.keys, req.to)
	})
	return reply, err
}

// awaitIntent returns when it is worth looking at the key again.
func (s *shard) awaitIntent(ctx context.Context, key string, txn txnRef) error {
	s.mu.Lock()
	resolved, watched := s.waiting[txn.id]
	if !watched {
		resolved = make(chan struct{})
		s.waiting[txn.id] = resolved
	}
	s.mu.Unlock()
	// The first waiter pushes for all of them, and wakes them as it leaves.
	var overdue <-chan time.Time
	if !watched {
		defer s.wake(txn.id)
		overdue = time.After(pushDelay)
	}

	var h head
	if err := s.view(func() (err error) { h, err = s.loadHead(key); return err }); err != nil {
		return err
	}
	if h.intent == nil || h.intent.txn.id != txn.id {
		return nil
	}
	select {
	case <-resolved:
		return nil
	case <-overdue:
		if err := s.push(ctx, key, txn); err != nil {
			return certainly(err, kv.NotApplied) // the push's fate is not the waiter's
		}
		return nil
	case <-ctx.Done():
		return kv.ErrTimeout.Refuse("the deadline passed behind another transaction on key %q", key)
	}
}

func (s *shard) wake(txnID string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if resolved, ok := s.waiting[txnID]; ok {
		close(resolved)
		delete(s.waiting, txnID)
	}
}

// push resolves an intent whose transaction has ended, and ends one whose coordinator is gone.
func (s *shard) push(ctx context.Context, key string, txn txnRef) error {
	decide := s.store.calls.decide
	outcome, err := decide.leaseholder(ctx, int(txn.home), decideRequest{txnID: txn.id, ask: askFate})
	if err == nil && outcome.pending && !s.store.coordinatorAlive(ctx, txn) {
		outcome, err = decide.leaseholder(ctx, int(txn.home), decideRequest{txnID: txn.id, ask: askAbort})
	}
	if err != nil || outcome.pending {
		return err
	}
	_, err = s.resolve(ctx, resolveRequest{txnID: txn.id, keys: []string{key}, committed: outcome.committed})
	return err
}

type liveness struct{ running bool }

func (l *liveness) fields(c *codec) { c.flag(&l.running) }

func (s *shard) reportLiveness(_ context.Context, txn txnRef) (liveness, error) {
	return liveness{running: s.store.coordinating.has(txn.id)}, nil
}

func (s *store) coordinatorAlive(ctx context.Context, txn txnRef) bool {
	ctx, cancel := context.WithTimeout(ctx, livenessTimeout)
	defer cancel()
	answer, err := s.calls.running.at(ctx, txn.coordinator, int(txn.home), txn)
	return err == nil && answer.running
}
