package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// newCounter adds 1 to a counter through every node at once. After each add, the next node is read.
func newCounter(config *Config) (plan, error) {
	p := plan{
		size: 2 * config.width(),
		play: func(r *round) {
			losesReply := r.random.IntN(3 * config.width())
			r.together(config.width(), func(place int) {
				_ = r.do(place, addToCounter(r.value(place), place == losesReply))
				_ = r.do(place+1, readCounter())
			})
		},
		final: func([]int) []operation { return []operation{readCounter()} },
		checks: []check{
			{name: "counts-every-add", needs: workload.KeepsWrites, model: "g-counter"},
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
		p.emulate(readThenWrite)
	}
	return p, nil
}

// crdts returns the store's CRDTs, if the counter is one.
func (c *client) crdts() (kv.CRDTStore, bool) {
	store, ok := c.node.Client.(kv.CRDTStore)
	return store, ok && c.can(kv.CapCRDT) && !c.can(kv.CapTxn)
}

func addToCounter(id int64, loseReply bool) operation {
	return writing("add", history.Int(1), func(ctx context.Context, c *client) (err error) {
		if c.can(kv.CapTxn) {
			return c.applyOnce(ctx, kv.Op{Kind: kv.OpAdd, Key: c.key(0), Delta: 1}, id, loseReply)
		}
		if store, ok := c.crdts(); ok {
			_, err = store.UpdateCRDT(ctx, kv.CRDTRequest{Type: kv.CRDTCounter, Key: c.key(0)}, kv.CRDTUpdate{Delta: 1})
			return err
		}
		_, err = c.update(ctx, c.key(0), func(seen state) []byte {
			count, _ := decodeNumber(seen.largest()).Int()
			return encodeNumber(count + 1)
		})
		return err
	})
}

func readCounter() operation {
	return reading("read", history.Value{}, func(ctx context.Context, c *client) (history.Value, error) {
		if store, ok := c.crdts(); ok {
			got, err := store.GetCRDT(ctx, kv.CRDTRequest{Type: kv.CRDTCounter, Key: c.key(0), Consistency: c.level})
			return decodeNumber(got.Value), err
		}
		got, err := c.read(ctx, c.key(0))
		return decodeNumber(got.largest()), err
	})
}
