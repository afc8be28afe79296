package driver

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// newCounter adds 1 to a counter, and reads it.
func newCounter(config *Config) (plan, error) {
	p := plan{
		next:  nextOnCounter,
		final: func(c *client) []operation { return []operation{readCounter(c)} },
		keys:  func() []string { return each(1, config.key) },
		checks: []check{
			{name: "counts-every-add", needs: workload.KeepsWrites, model: "counter", narrow: withLastReadOnly},
			{name: "counts-in-real-time", needs: workload.Linearizable, model: "counter"},
		},
	}
	switch {
	case config.can(kv.CapTxn):
	case config.can(kv.CapCRDT):
		p.crdt, p.method = kv.CRDTCounter, "the counter is a CRDT"
	case config.can(kv.CapCAS):
		p.method = readThenCAS
	default:
		p.method, p.unsafe = readThenWrite, true
	}
	return p, nil
}

func (c *client) crdts() (kv.CRDTStore, bool) {
	store, ok := c.node.Client.(kv.CRDTStore)
	return store, ok && c.can(kv.CapCRDT) && !c.can(kv.CapTxn)
}

func nextOnCounter(c *client) operation {
	kind, id := c.random.IntN(20), c.unique()
	if kind < 10 {
		return readCounter(c)
	}
	return writing("add", history.Int(1), func(ctx context.Context) (err error) {
		if c.can(kv.CapTxn) {
			return c.applyOnce(ctx, kv.Op{Kind: kv.OpAdd, Key: c.key(0), Delta: 1}, id, kind == 10)
		}
		if store, ok := c.crdts(); ok {
			_, err = store.UpdateCRDT(ctx, kv.CRDTRequest{Type: kv.CRDTCounter, Key: c.key(0)}, kv.CRDTUpdate{Delta: 1})
			return err
		}
		_, err = c.update(ctx, c.key(0), func(seen state) []byte {
			count, _ := decodeNumber(seen.value()).Int()
			return encodeNumber(count + 1)
		})
		return err
	})
}

func readCounter(c *client) operation {
	return reading("read", history.Value{}, func(ctx context.Context) (history.Value, error) {
		if store, ok := c.crdts(); ok {
			got, err := store.GetCRDT(ctx, kv.CRDTRequest{Type: kv.CRDTCounter, Key: c.key(0), Consistency: c.level})
			return decodeNumber(got.Value), err
		}
		got, err := c.read(ctx, c.key(0))
		return decodeNumber(got.value()), err
	})
}

// withLastReadOnly turns the other reads into failures, which keeps every entry in its place.
func withLastReadOnly(h history.History, ops []history.Operation) history.History {
	narrowed, kept := slices.Clone(h), false
	for _, o := range slices.Backward(ops) {
		if o.F() == "read" && o.Type() == history.OK {
			if kept {
				narrowed[o.EndIndex].Type = history.Fail
			}
			kept = true
		}
	}
	return narrowed
}
