package hlcstore

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/kv"
)

// run is the gateway's entry point for every write and transaction.
func (s *store) run(ctx context.Context, txn ordered.Txn, past kv.Context) (kv.TxnResult, error) {
	since, err := decodeSession(past)
	if err != nil {
		return kv.TxnResult{}, err
	}
	if txn.ReadOnly() {
		return s.runReadOnly(ctx, txn, since)
	}
	clock, err := s.clockAfter(ctx, since)
	if err != nil {
		return kv.TxnResult{}, err
	}
	req := writeRequest{txn: txn, at: clock.now}
	if txn.IdempotencyKey != "" {
		req.fingerprint = txn.Fingerprint()
	}
	var reply writeReply
	if shard, single := s.soleShard(txn); single {
		reply, err = s.calls.write.forClient(ctx, shard, req)
	} else {
		reply, err = s.coordinate(ctx, req)
	}
	if err != nil {
		return kv.TxnResult{}, err
	}
	return s.acknowledge(ctx, reply, since)
}

func (s *store) soleShard(txn ordered.Txn) (shard int, single bool) {
	shard = s.shardOf(txn.Ops[0].Key)
	for _, op := range txn.Ops[1:] {
		if s.shardOf(op.Key) != shard {
			return 0, false
		}
	}
	for _, guard := range txn.If {
		if s.shardOf(guard.Key) != shard {
			return 0, false
		}
	}
	return shard, true
}

// acknowledge does the commit wait, and gives the reply its context. A refusal waits too, because it
// reveals the version that caused it.
func (s *store) acknowledge(ctx context.Context, reply writeReply, since stamp) (kv.TxnResult, error) {
	if reply.replayed {
		var err error
		if reply.at, err = hlc.Parse(string(reply.result.Version)); err != nil {
			return kv.TxnResult{}, err
		}
	}
	_ = s.time.observe(reply.at) // the write stands, even if it was pushed too far ahead to follow
	err := s.time.commitWait(ctx, reply.at)
	switch {
	case reply.refusal != nil && err == nil:
		return kv.TxnResult{}, reply.refusal
	case reply.refusal != nil:
		return kv.TxnResult{}, err
	case err != nil:
		return kv.TxnResult{}, withOutcome(err, kv.Unknown)
	}
	// A retry is answered with the first attempt's timestamp, which the session may have passed since.
	reply.result.Context = encodeSession(later(reply.at, since))
	if planted.On(planted.RetryRewindsSession) {
		reply.result.Context = encodeSession(reply.at)
	}
	return reply.result, nil
}

// runReadOnly reads one snapshot, and needs neither intents nor the log.
func (s *store) runReadOnly(ctx context.Context, txn ordered.Txn, since stamp) (kv.TxnResult, error) {
	var parts []readPart
	for _, touched := range accesses(txn) {
		shard := s.shardOf(touched.key)
		i := slices.IndexFunc(parts, func(p readPart) bool { return p.shard == shard })
		if i < 0 {
			i, parts = len(parts), append(parts, readPart{shard: shard})
		}
		parts[i].req.keys = append(parts[i].req.keys, keyRead{key: touched.key, versionOnly: touched.guardOnly})
	}
	seen, err := s.readSnapshot(ctx, readPlan{since: since}, parts)
	if err != nil {
		return kv.TxnResult{}, err
	}
	entries := map[string]ordered.Entry{}
	for _, part := range parts {
		for _, found := range part.reply.items {
			entries[found.key] = found.entry()
		}
	}
	effect, err := ordered.Evaluate(txn, func(key string) (ordered.Entry, error) { return entries[key], nil })
	if err != nil {
		return kv.TxnResult{}, err
	}
	return kv.TxnResult{Version: kv.Version(seen.at.String()), Results: effect.Results, Context: seen.session}, nil
}
