package hlcstore

import (
	"context"

	"github.com/ordo-kv/ordo/internal/engine/planted"
)

// txnRef names one attempt at a transaction across shards, and says where to ask about it.
type txnRef struct {
	id          string
	coordinator string
	// home is the shard that has the transaction's record.
	home uint64
}

// txnRecord alone decides a transaction (invariant 5). It is created pending. It is then removed,
// which aborts the transaction, or else marked committed and removed once no intent is left.
type txnRecord struct {
	txn txnRef
	// locked lists the keys that get an intent, on all shards. It never changes.
	locked []string
	// committed is the commit timestamp, or zero while the transaction is pending.
	committed stamp
}

func (k keyspace) setRecord(r txnRecord) mutation {
	return mutation{key: k.key(recordSpace, r.txn.id), value: encode(&r)}
}

func (k keyspace) removeRecord(txnID string) mutation {
	return mutation{key: k.key(recordSpace, txnID), remove: true}
}

// txnStatus is what a record says. The zero status means that there is no record: the transaction
// was aborted, or it committed and has no intents left.
type txnStatus struct {
	pending   bool
	committed stamp
}

// What a decideRequest asks for. A record that is already decided stays so.
const (
	askStatus byte = iota
	askCommit
	askAbort
	// askForget removes a committed record. The sender has seen all its intents resolved.
	askForget
)

type decideRequest struct {
	txnID string
	ask   byte
	// at and replay go with askCommit.
	at     stamp
	replay *replay
}

// decide runs on the home shard, and returns the transaction's status after the request.
//
// An out-of-date replica can answer "pending", which only makes the asker wait, or "committed", which
// is true for ever. "No record" makes the asker destroy intents, so it is confirmed (invariant 8).
func (s *shard) decide(ctx context.Context, req decideRequest) (status txnStatus, err error) {
	// The first look at the record finds the keys that a decision has to latch.
	var own []string
	err = s.withRecord(ctx, req, nil, func(_ *evaluation, r txnRecord) (*command, error) {
		status = txnStatus{pending: r.committed.IsZero(), committed: r.committed}
		own = s.store.byShard(r.locked)[s.number]
		if req.ask == askForget && !status.pending {
			return &command{mutations: []mutation{s.keys.removeRecord(req.txnID)}}, nil
		}
		return nil, nil
	})
	if err != nil || !status.pending || req.ask != askCommit && req.ask != askAbort {
		return status, err
	}
	status = txnStatus{}
	err = s.withRecord(ctx, req, own, func(e *evaluation, r txnRecord) (cmd *command, err error) {
		cmd, status, err = e.endTransaction(req, r, own)
		return cmd, err
	})
	if err == nil {
		s.wakeWaiters(req.txnID)
	}
	return status, err
}

// endTransaction returns the command that commits or aborts a transaction. The same command resolves
// the home shard's own intents, and stores the result under the idempotency key.
func (e *evaluation) endTransaction(req decideRequest, r txnRecord, own []string) (*command, txnStatus, error) {
	if !r.committed.IsZero() {
		return nil, txnStatus{committed: r.committed}, nil
	}
	s := e.shard
	cmd := &command{mutations: []mutation{s.keys.removeRecord(req.txnID)}}
	if req.ask == askCommit {
		// Another request may have taken the idempotency key since this one was prepared. The record
		// then stays pending, and the coordinator aborts it.
		if again := req.replay; again != nil {
			if _, taken, err := s.replays.Recall(&e.db, again.key, again.fingerprint); taken || err != nil {
				return nil, txnStatus{pending: true}, err
			}
		}
		r.committed = req.at
		cmd = &command{mutations: []mutation{s.keys.setRecord(r)}, replay: req.replay}
	}
	resolutions, err := e.resolutions(resolveRequest{txnID: req.txnID, keys: own, committed: r.committed})
	cmd.mutations = append(cmd.mutations, resolutions...)
	if err == nil && cmd.replay != nil && cmd.size() > maxWriteBytes {
		err = errEffectsTooLarge(s.number)
	}
	return cmd, txnStatus{committed: r.committed}, err
}

// withRecord latches the record and the keys, and calls plan if the record exists. If it does not,
// withRecord succeeds only once the shard's log has confirmed that.
func (s *shard) withRecord(
	ctx context.Context, req decideRequest, keys []string, plan func(*evaluation, txnRecord) (*command, error),
) error {
	u := update{latches: append([]string{recordLatch(req.txnID)}, keys...), forClient: req.ask == askCommit}
	if req.replay != nil && len(keys) > 0 {
		u.latches, u.requestBytes = append(u.latches, replayLatch(req.replay.key)), req.replay.size()
	}
	u.plan = func(e *evaluation) (*command, error) {
		var r txnRecord
		found, err := load(s.store.db, s.keys.key(recordSpace, req.txnID), &r)
		switch {
		case err != nil:
			return nil, err
		case found:
			return plan(e, r)
		case planted.On(planted.AbortFromLocalState):
			return nil, nil
		}
		rareMissingRecord.Taken()
		return confirmLease(), nil
	}
	return s.replicate(ctx, u)
}
