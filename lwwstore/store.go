package lwwstore

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/kv"
)

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability {
	return []kv.Capability{kv.CapBatch, kv.CapPatch, kv.CapClientTimestamp, kv.CapQuorums, kv.CapRepair}
}

type store struct {
	*leaderless.Engine[row]
	env backend.Env
	// last is the highest timestamp that this process has issued (invariant 1).
	last atomic.Int64
	// patching counts the bytes of the patches that this node has under way, by a hash of their key.
	patching [256]atomic.Int64
}

type write = leaderless.Keyed[row]

// Open starts a node.
func Open(env backend.Env) (kv.Store, error) {
	switch o := env.Options; {
	case o.Granularity != "cell" && o.Granularity != "item":
		return nil, fmt.Errorf("--granularity is %q, and must be cell or item", o.Granularity)
	case o.MaxFuture < 0 || o.TombstoneGrace < 0:
		return nil, fmt.Errorf("--max-future (%v) and --tombstone-grace (%v) must not be negative",
			o.MaxFuture, o.TombstoneGrace)
	}
	engine, err := leaderless.Open(env, leaderless.Config[row]{Model: model{}, Capabilities: Capabilities()})
	if err != nil {
		return nil, err
	}
	return &store{Engine: engine, env: env}, nil
}

// stamp returns a write's timestamp, and the time now.
func (s *store) stamp(condition kv.Condition, o kv.WriteOptions) (timestamp, now int64, err error) {
	now = max(s.env.Clock.Now().UnixMicro(), 1)
	switch limit := s.env.Options.MaxFuture; {
	case !condition.IsZero():
		return 0, 0, kv.Unsupported(kv.CapCAS)
	case o.Timestamp < 0:
		return 0, 0, kv.ErrInvalid.Refuse("the timestamp %d is negative", o.Timestamp)
	case limit > 0 && o.Timestamp-now > limit.Microseconds():
		return 0, 0, kv.ErrFuture.Refuse(
			"the timestamp %d is more than %v (--max-future) ahead of this node's clock, "+
				"which reads %d microseconds (%s)",
			o.Timestamp, limit, now, time.UnixMicro(now).UTC().Format(time.RFC3339))
	case o.Timestamp > 0:
		return o.Timestamp, now, nil
	}
	for {
		last := s.last.Load()
		if timestamp = max(now, last+1); s.last.CompareAndSwap(last, timestamp) {
			return timestamp, now, nil
		}
	}
}

func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	r, err := s.Read(ctx, req.Consistency, req.Key)
	if err != nil {
		return kv.GetResult{}, err
	}
	item, found := r.item()
	// A patch with an earlier timestamp changes the value, and leaves the version as it is.
	return kv.GetResult{Found: found, Value: item.Value, Version: item.Version, WeakVersion: r.patched != 0}, nil
}

func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	return s.Engine.Scan(ctx, "", req, row.item)
}

func (s *store) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	timestamp, _, err := s.stamp(req.If, req.WriteOptions)
	if err != nil {
		return kv.WriteResult{}, err
	}
	return s.write(ctx, req.Consistency, req.Key, row{whole: cell{timestamp: timestamp, value: req.Value}})
}

func (s *store) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	timestamp, now, err := s.stamp(req.If, req.WriteOptions)
	if err != nil {
		return kv.WriteResult{}, err
	}
	return s.write(ctx, req.Consistency, req.Key, row{whole: cell{timestamp: timestamp, deletedAt: now}})
}

func (s *store) write(ctx context.Context, level kv.Consistency, key string, r row) (kv.WriteResult, error) {
	if err := s.Write(ctx, level, write{Key: key, Record: r}); err != nil {
		return kv.WriteResult{}, err
	}
	return kv.WriteResult{Version: version(max(r.whole.timestamp, r.patched))}, nil
}

// Txn is a batch. Of several operations on one key, the last is the one written.
func (s *store) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	reads := func(op kv.Op) bool { return op.Kind != kv.OpPut && op.Kind != kv.OpDelete }
	if len(req.If) > 0 || slices.ContainsFunc(req.Ops, reads) {
		return kv.TxnResult{}, kv.Unsupported(kv.CapTxn)
	}
	timestamp, now, err := s.stamp(kv.Condition{}, req.WriteOptions)
	if err != nil {
		return kv.TxnResult{}, err
	}
	result := kv.TxnResult{Version: version(timestamp)}
	var writes []write
	for _, op := range req.Ops {
		written, after := cell{timestamp: timestamp, value: op.Value}, result.Version
		if op.Kind == kv.OpDelete {
			written, after = cell{timestamp: timestamp, deletedAt: now}, ""
		}
		writes = slices.DeleteFunc(writes, func(w write) bool { return w.Key == op.Key })
		writes = append(writes, write{Key: op.Key, Record: row{whole: written}})
		result.Results = append(result.Results, kv.OpResult{Key: op.Key, Version: after})
	}
	if err := s.Write(ctx, req.Consistency, writes...); err != nil {
		return kv.TxnResult{}, err
	}
	return result, nil
}
