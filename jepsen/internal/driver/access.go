package driver

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/kv"
)

// state is what a read of one key returned.
type state kv.GetResult

// values returns every value that the key holds: one, none, or several in conflict.
func (s state) values() (values [][]byte) {
	if s.Found && len(s.Siblings) == 0 {
		values = append(values, s.Value)
	}
	for _, other := range slices.Concat(s.Siblings, s.Conflicts) {
		values = append(values, other.Value)
	}
	return values
}

// value returns the value that a client which cannot merge would use. Of siblings, every client
// picks the same.
func (s state) value() []byte {
	if len(s.Siblings) == 0 {
		return s.Value
	}
	return slices.MaxFunc(s.values(), func(a, b []byte) int {
		if len(a) != len(b) {
			return len(a) - len(b)
		}
		return bytes.Compare(a, b)
	})
}

func (c *Config) keepsConflicts() bool { return c.can(kv.CapSiblings) || c.can(kv.CapRevisions) }

func (c *client) read(ctx context.Context, key string) (state, error) {
	return c.readAt(ctx, key, c.level)
}

func (c *client) readAt(ctx context.Context, key string, level kv.Consistency) (state, error) {
	result, err := c.node.Client.Get(ctx, kv.GetRequest{
		Key: key, Conflicts: c.can(kv.CapRevisions), ReadOptions: kv.ReadOptions{Consistency: level, Context: c.past},
	})
	return state(result), err
}

// write sets a key whatever it held. A store that keeps conflicts must be told what it replaces.
func (c *client) write(ctx context.Context, key string, value []byte) (kv.WriteResult, error) {
	if c.keepsConflicts() {
		return c.update(ctx, key, func(state) []byte { return value })
	}
	return c.node.Client.Put(ctx, kv.PutRequest{Key: key, Value: value, WriteOptions: kv.WriteOptions{Context: c.past}})
}

// mark writes 1 to a key that is written only once. Unlike write, it never reads first, since there
// is nothing to replace.
func (c *client) mark(key int, shown history.Value) operation {
	return writing("write", shown, func(ctx context.Context) error {
		_, err := c.node.Client.Put(ctx, kv.PutRequest{Key: c.key(key), Value: encodeNumber(1)})
		return err
	})
}

// update reads a key and writes it back changed, as safely as the store allows.
func (c *client) update(ctx context.Context, key string, change func(state) []byte) (kv.WriteResult, error) {
	seen, err := c.read(ctx, key)
	if err != nil {
		return kv.WriteResult{}, withOutcome(err, kv.NotApplied)
	}
	req := kv.PutRequest{Key: key, Value: change(seen), WriteOptions: kv.WriteOptions{Context: seen.Context}}
	if c.can(kv.CapCAS) || c.can(kv.CapRevisions) {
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

const oneByOne = "the store has no transactions, so each operation of one is a request of its own"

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
			results[i].Value = seen.value()
		case kv.OpAppend:
			_, err = c.update(ctx, op.Key, func(seen state) []byte { return slices.Concat(seen.value(), op.Value) })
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

// applyOnce runs a one-operation transaction. Where the store has idempotency keys it does what
// they are for: it sends the request again, to the next node, if it is in doubt or if loseReply is set.
func (c *client) applyOnce(ctx context.Context, op kv.Op, id int64, loseReply bool) error {
	req := kv.TxnRequest{Ops: []kv.Op{op}}
	if !c.can(kv.CapIdempotency) {
		_, err := c.txn(ctx, req)
		return err
	}
	req.IdempotencyKey = c.Prefix + strconv.FormatInt(id, 10)
	attempt, cancel := context.WithTimeout(ctx, timeout*2/3)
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

func (c *client) getAll(ctx context.Context, keys []string) ([]kv.OpResult, error) {
	return c.transact(ctx, each(len(keys), func(i int) kv.Op { return kv.Op{Kind: kv.OpGet, Key: keys[i]} })...)
}

func encodeNumber(n int64) []byte { return strconv.AppendInt(nil, n, 10) }

// decodeNumber returns nil for no value. What is not a number stays text, for the checker to refuse.
func decodeNumber(value []byte) history.Value {
	if len(value) == 0 {
		return history.Value{}
	}
	n, err := strconv.ParseInt(string(value), 10, 64)
	if err != nil {
		return history.String(string(value))
	}
	return history.Int(n)
}

// A list is its elements, each followed by a space.
func encodeElement(n int64) []byte { return append(encodeNumber(n), ' ') }

func decodeList(value []byte) []history.Value {
	fields := strings.Fields(string(value))
	return each(len(fields), func(i int) history.Value { return decodeNumber([]byte(fields[i])) })
}
