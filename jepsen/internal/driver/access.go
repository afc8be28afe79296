package driver

// This file has the requests that workloads are made of. Each uses the safest means that the store offers.

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

func (c *Config) keepsConflicts() bool { return c.can(kv.CapSiblings) || c.can(kv.CapRevisions) }

// takesConditions reports whether the store accepts If-Match, be it atomic across the cluster or not.
func (c *Config) takesConditions() bool { return c.can(kv.CapCAS) || c.can(kv.CapRevisions) }

// read is a plain read of a key.
func (c *client) read(ctx context.Context, key string) (state, error) {
	return c.get(ctx, kv.GetRequest{Key: key})
}

// readAll also asks for the losing revisions, where the store keeps them.
func (c *client) readAll(ctx context.Context, key string) (state, error) {
	return c.get(ctx, kv.GetRequest{Key: key, Conflicts: c.can(kv.CapRevisions)})
}

func (c *client) get(ctx context.Context, req kv.GetRequest) (state, error) {
	req.Consistency, req.Context = c.level, c.past
	result, err := c.node.Client.Get(ctx, req)
	return state(result), err
}

// write sets a key whatever it held. A store that keeps conflicts must be told what it replaces.
func (c *client) write(ctx context.Context, key string, value []byte) (kv.WriteResult, error) {
	if c.keepsConflicts() {
		return c.update(ctx, key, func(state) []byte { return value })
	}
	return c.node.Client.Put(ctx, kv.PutRequest{Key: key, Value: value, WriteOptions: kv.WriteOptions{Context: c.past}})
}

// create writes a key that has had no value, and so has nothing to replace.
func (c *client) create(ctx context.Context, key string, value int64) (kv.WriteResult, error) {
	return c.node.Client.Put(ctx, kv.PutRequest{Key: key, Value: encodeNumber(value)})
}

// update reads a key and writes it back changed.
func (c *client) update(ctx context.Context, key string, change func(state) []byte) (kv.WriteResult, error) {
	seen, err := c.readAll(ctx, key)
	if err != nil {
		return kv.WriteResult{}, withOutcome(err, kv.NotApplied)
	}
	return c.replace(ctx, key, seen, change(seen))
}

// replace writes a key in place of what a read saw. It is a compare-and-set if the store takes conditions.
// A condition names one revision, so a write that resolves a conflict names them all by its context instead.
func (c *client) replace(ctx context.Context, key string, seen state, value []byte) (kv.WriteResult, error) {
	req := kv.PutRequest{Key: key, Value: value, WriteOptions: kv.WriteOptions{Context: seen.Context}}
	if c.takesConditions() && len(seen.Conflicts) == 0 {
		req.If = unchanged(seen.Version, seen.Found)
	}
	return c.node.Client.Put(ctx, req)
}

func unchanged(version kv.Version, found bool) kv.Condition {
	if !found {
		return kv.Condition{Absent: true}
	}
	return kv.Condition{Version: version}
}

type deleter interface {
	Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error)
}

func (c *Config) deletes() bool {
	_, ok := c.Nodes[0].Client.(deleter)
	return ok
}

// remove is a plain delete of a key.
func (c *client) remove(ctx context.Context, key string) error {
	_, err := c.node.Client.(deleter).Delete(ctx, kv.DeleteRequest{Key: key})
	return err
}

// withOutcome gives the error of one request the outcome of the whole operation.
func withOutcome(err error, outcome kv.Outcome) error {
	changed := *kv.AsError(err)
	changed.Outcome = outcome
	return &changed
}

func (c *client) txn(ctx context.Context, req kv.TxnRequest) ([]kv.OpResult, error) {
	transactor, ok := c.node.Client.(kv.Transactor)
	if !ok {
		return nil, kv.Unsupported(kv.CapTxn)
	}
	result, err := transactor.Txn(ctx, req)
	if err == nil && c.can(kv.CapTxn) && len(result.Results) != len(req.Ops) {
		err = fmt.Errorf("%d operations gave %d results", len(req.Ops), len(result.Results))
	}
	return result.Results, err
}

// transact runs gets, puts and appends as one transaction, or one by one if the store has none.
func (c *client) transact(ctx context.Context, ops ...kv.Op) ([]kv.OpResult, error) {
	if c.can(kv.CapTxn) {
		return c.txn(ctx, kv.TxnRequest{Ops: ops})
	}
	results := make([]kv.OpResult, len(ops))
	written := false
	for i, op := range ops {
		var err error
		switch op.Kind {
		case kv.OpGet:
			var seen state
			if seen, err = c.read(ctx, op.Key); err != nil {
				err = withOutcome(err, kv.NotApplied)
			}
			results[i].Value = seen.largest()
		case kv.OpAppend:
			_, err = c.update(ctx, op.Key, func(seen state) []byte { return slices.Concat(seen.largest(), op.Value) })
		default:
			_, err = c.write(ctx, op.Key, op.Value)
		}
		if err != nil && written {
			return nil, withOutcome(err, kv.Unknown)
		}
		if err != nil {
			return nil, err
		}
		written = written || op.Kind != kv.OpGet
	}
	return results, nil
}

// getAll reads keys in one transaction, or one by one if the store has none.
func (c *client) getAll(ctx context.Context, keys []int) ([]kv.OpResult, error) {
	return c.transact(ctx, each(len(keys), func(i int) kv.Op { return kv.Op{Kind: kv.OpGet, Key: c.key(keys[i])} })...)
}

func (c *client) idempotencyKey(id int64) string { return c.Prefix + strconv.FormatInt(id, 10) }

// applyOnce runs a transaction of one operation. If the store has idempotency keys, it sends the
// request again through the next node when the first attempt ends in doubt. With loseReply it does so
// after a success too, as a client would whose reply was lost.
func (c *client) applyOnce(ctx context.Context, op kv.Op, id int64, loseReply bool) error {
	req := kv.TxnRequest{Ops: []kv.Op{op}}
	if !c.can(kv.CapIdempotency) {
		_, err := c.txn(ctx, req)
		return err
	}
	req.IdempotencyKey = c.idempotencyKey(id)
	attempt, cancel := context.WithTimeout(ctx, c.timeout()*2/3)
	defer cancel()
	_, first := c.txn(attempt, req)
	if kv.IsNotApplied(first) || first == nil && !loseReply {
		return first
	}
	again := *c
	again.node = c.Nodes[(c.id+1)%len(c.Nodes)]
	if _, err := again.txn(ctx, req); err == nil {
		return nil
	}
	return first
}
