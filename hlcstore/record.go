package hlcstore

import (
	"context"
	"slices"
)

// txnRef names one attempt at a transaction across shards, and says where to ask about it.
type txnRef struct {
	id          string
	coordinator string
	// home is the shard that has the transaction's record.
	home uint64
}

func (t *txnRef) fields(c *codec) {
	c.text(&t.id)
	c.text(&t.coordinator)
	c.number(&t.home)
}

// record alone decides a transaction. To abort one is to remove its record.
type record struct {
	txn  txnRef
	held []string
	// committed is the commit timestamp, or zero while the transaction is pending.
	committed stamp
}

func (r *record) fields(c *codec) {
	r.txn.fields(c)
	list(c, &r.held, c.text)
	c.stamp(&r.committed)
}

func (k keyspace) setRecord(r record) mutation {
	return mutation{key: k.key(recordSpace, r.txn.id), value: encode(&r)}
}

func (k keyspace) removeRecord(txnID string) mutation {
	return mutation{key: k.key(recordSpace, txnID), remove: true}
}

// fate is what a record says. The zero fate is that of no record: aborted, or long finished.
type fate struct {
	pending   bool
	committed stamp
}

func (f *fate) fields(c *codec) {
	c.flag(&f.pending)
	c.stamp(&f.committed)
}

// What a decideRequest asks for. A record that is already decided stays so.
const (
	askFate byte = iota
	askCommit
	askAbort
	// askForget removes a committed record, once it has no intents left.
	askForget
)

type decideRequest struct {
	txnID string
	ask   byte
	// at and replay go with askCommit.
	at     stamp
	replay *replay
}

func (r *decideRequest) fields(c *codec) {
	c.text(&r.txnID)
	c.kind(&r.ask)
	c.stamp(&r.at)
	optional(c, &r.replay, func(replay *replay) { replay.fields(c) })
}

// decide runs on the home shard, whose own intents it resolves in the same command.
func (s *shard) decide(ctx context.Context, req decideRequest) (fate, error) {
	var outcome fate
	var own []string
	// The first look finds the keys to latch for the second.
	err := s.withRecord(ctx, req.txnID, nil, func(_ visit, r record) (*command, error) {
		outcome = fate{pending: r.committed.IsZero(), committed: r.committed}
		own = s.store.byShard(r.held)[s.number]
		if req.ask == askForget && !outcome.pending {
			return &command{mutations: []mutation{s.keys.removeRecord(req.txnID)}}, nil
		}
		return nil, nil
	})
	if err != nil || !outcome.pending || req.ask != askCommit && req.ask != askAbort {
		return outcome, err
	}

	outcome = fate{}
	latches := slices.Clone(own)
	if req.replay != nil {
		latches = append(latches, replayLatch(req.replay.key))
	}
	err = s.withRecord(ctx, req.txnID, latches, func(v visit, r record) (*command, error) {
		if outcome.committed = r.committed; !r.committed.IsZero() {
			return nil, nil
		}
		cmd := &command{mutations: []mutation{s.keys.removeRecord(req.txnID)}}
		if req.ask == askCommit {
			// Another request may have taken the idempotency key since this one was prepared.
			if taken := req.replay; taken != nil {
				if _, found, err := s.replays.Recall(s.store.db, taken.key, taken.fingerprint); found || err != nil {
					return nil, err
				}
			}
			r.committed, outcome.committed = req.at, req.at
			cmd = &command{mutations: []mutation{s.keys.setRecord(r)}, replay: req.replay}
		}
		resolutions, err := v.resolutions(resolveRequest{txnID: req.txnID, keys: own, committed: r.committed})
		cmd.mutations = append(cmd.mutations, resolutions...)
		return cmd, err
	})
	if err == nil {
		s.wake(req.txnID)
	}
	return outcome, err
}

// withRecord calls plan only if the record exists.
func (s *shard) withRecord(ctx context.Context, txnID string, latches []string, plan func(visit, record) (*command, error)) error {
	return s.latched(ctx, append(latches, recordLatch(txnID)), func(v visit) (*command, error) {
		var r record
		if found, err := load(s.store.db, s.keys.key(recordSpace, txnID), &r); !found || err != nil {
			return nil, err
		}
		return plan(v, r)
	})
}
