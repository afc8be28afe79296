package hlcstore

import (
	"context"
	"errors"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

// run takes every write and transaction.
func (s *store) run(ctx context.Context, txn ordered.Txn, past kv.Context) (kv.TxnResult, error) {
	since, err := decodeSession(past)
	if err != nil {
		return kv.TxnResult{}, err
	}
	if txn.ReadOnly() {
		return s.runReadOnly(ctx, txn, since)
	}
	clock, err := s.clockPast(ctx, since)
	if err != nil {
		return kv.TxnResult{}, err
	}
	req := writeRequest{txn: txn, at: clock.now}
	if txn.IdempotencyKey != "" {
		req.fingerprint = txn.Fingerprint()
	}
	var reply writeReply
	if shard, single := s.soleShard(txn); single {
		reply, err = s.calls.write.leaseholder(ctx, shard, req)
	} else {
		reply, err = s.coordinate(ctx, req)
	}
	if err != nil {
		return kv.TxnResult{}, err
	}
	return s.answer(ctx, reply)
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

// answer holds a reply back until its timestamp may be shown.
func (s *store) answer(ctx context.Context, reply writeReply) (kv.TxnResult, error) {
	if reply.replayed {
		var err error
		if reply.at, err = hlc.Parse(string(reply.result.Version)); err != nil {
			return kv.TxnResult{}, err
		}
	}
	_ = s.time.observe(reply.at) // the write stands, even if it was pushed too far ahead to follow
	err := s.time.settle(ctx, reply.at)
	switch {
	case reply.refusal != nil && err == nil:
		return kv.TxnResult{}, reply.refusal
	case reply.refusal != nil:
		return kv.TxnResult{}, err
	case err != nil:
		return kv.TxnResult{}, certainly(err, kv.Unknown)
	}
	reply.result.Context = encodeSession(reply.at)
	return reply.result, nil
}

// runReadOnly reads one snapshot, and needs neither intents nor the log.
func (s *store) runReadOnly(ctx context.Context, txn ordered.Txn, since stamp) (kv.TxnResult, error) {
	requests := map[int]readRequest{}
	fetched := map[string]bool{}
	for _, op := range txn.Ops {
		fetched[op.Key] = true
	}
	for _, touched := range accesses(txn) {
		shard := s.shardOf(touched.key)
		requests[shard] = readRequest{keys: append(requests[shard].keys, keyRead{key: touched.key, versionOnly: !fetched[touched.key]})}
	}
	parts := make([]readPart, 0, len(requests))
	for shard, req := range requests {
		parts = append(parts, readPart{shard: shard, req: req})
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

// clockPast reads the clock once it has passed a stamp from a client. Such a stamp never moves the
// clock: a forged one could push it further ahead than any node's physical time.
func (s *store) clockPast(ctx context.Context, mark stamp) (reading, error) {
	for pause := firstRetryPause; ; pause = min(2*pause, maxRetryPause) {
		clock, err := s.time.read()
		switch {
		case err != nil:
		case mark.Less(clock.now):
			return clock, nil
		case clock.now.Add(s.env.Options.MaxOffset).Less(mark):
			return reading{}, kv.ErrFuture.Refuse("timestamp %s is more than the max offset (%v) ahead of this node's clock", mark, s.env.Options.MaxOffset)
		default:
			err = kv.ErrTimeout.Refuse("this node's clock did not reach timestamp %s in time", mark)
		}
		if s.ctx.Err() != nil || !wait.Sleep(ctx, pause) {
			return reading{}, err
		}
	}
}

// sessionFormat is the first byte of a session's token, which then holds the latest stamp that the
// session has seen.
const sessionFormat = 'h'

func encodeSession(seen stamp) kv.Context {
	return seen.Append(append(make([]byte, 0, 1+hlc.Size), sessionFormat))
}

func decodeSession(token kv.Context) (seen stamp, err error) {
	if len(token) == 0 {
		return stamp{}, nil
	}
	if err = seen.UnmarshalBinary(token[1:]); token[0] != sessionFormat {
		err = errors.New("it is from another backend")
	}
	if err != nil {
		return stamp{}, kv.ErrInvalid.Refuse("cannot read the context: %v", err)
	}
	return seen, nil
}
