package raftstore

import (
	"context"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// run is every put, delete, patch and transaction.
func (s *store) run(ctx context.Context, txn ordered.Txn, past kv.Context) (kv.TxnResult, error) {
	seen, err := parseContext(past)
	if err != nil {
		return kv.TxnResult{}, err
	}
	c, req := proposeCall, newProposal(seen, txnCommand)
	if txn.ReadOnly() && txn.IdempotencyKey == "" {
		c = readTxnCall
	}
	txn.Encode(&req)
	reply, err := s.onLeader(ctx, c, req)
	if err != nil {
		return kv.TxnResult{}, err
	}
	r, err := openResult(reply)
	if err != nil {
		return kv.TxnResult{}, err
	}
	index, result := r.Uint(), ordered.DecodeResult(r)
	result.Context = contextAt(index)
	return result, r.Finish()
}

// newProposal starts a request to the leader: the index that the client has seen, then a command.
func newProposal(seen uint64, kind byte) wire.Writer {
	var w wire.Writer
	w.Uint(seen)
	w.Byte(kind)
	return w
}

func (s *store) servePropose(ctx context.Context, req []byte) ([]byte, error) {
	r := wire.NewReader(req)
	seen, command := r.Uint(), r.Rest()
	// A context from the future is refused here. So the write's own index is above the client's.
	if seen > s.group.Applied().Index {
		if err := s.confirm(ctx, seen); err != nil {
			return nil, err
		}
	}
	if planted.On(planted.AckBeforeReplication) {
		if reply := s.acknowledgeEarly(command); reply != nil {
			return reply, nil
		}
	}
	return s.group.Propose(ctx, command)
}

// acknowledgeEarly is a planted bug. It acknowledges a plain put before the put is committed.
func (s *store) acknowledgeEarly(command []byte) []byte {
	txn := ordered.DecodeTxn(wire.NewReader(command[1:]))
	_, leading := s.group.Leading()
	if !leading || command[0] != txnCommand || len(txn.If) > 0 || len(txn.Ops) != 1 || txn.Ops[0].Kind != kv.OpPut {
		return nil
	}
	s.group.Submit(command, func([]byte, error) {})
	at := s.group.Applied()
	guess := versionAt(position{Index: at.Index + 1})
	results := []kv.OpResult{{Key: txn.Ops[0].Key, Version: guess}}
	return txnSuccess(at.Index, kv.TxnResult{Version: guess, Results: results})
}

// serveReadTxn takes the same request as servePropose, and answers it without a log entry.
func (s *store) serveReadTxn(ctx context.Context, req []byte) (reply []byte, err error) {
	r := wire.NewReader(req)
	seen, _, txn := r.Uint(), r.Byte(), ordered.DecodeTxn(r)
	if err := r.Finish(); err != nil {
		return nil, err
	}
	hold, err := s.memory.leaderReads.Admit(ctx, txn)
	if err != nil {
		return nil, err
	}
	defer hold.Release()
	if err := s.confirm(ctx, seen); err != nil {
		return nil, err
	}
	err = s.group.View(func() error {
		at, snapshot := s.group.Applied(), s.db.NewSnapshot()
		defer func() { _ = snapshot.Close() }()
		read := func(key string) (ordered.Entry, error) { return readEntry(snapshot, key) }
		effect, err := ordered.Evaluate(txn, read)
		reply = txnSuccess(s.seenIndex(), kv.TxnResult{Version: versionAt(at), Results: effect.Results})
		return err
	})
	return reply, err
}
