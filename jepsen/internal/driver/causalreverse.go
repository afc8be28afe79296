package driver

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// headStart is the time that a reader has to reach the first key before the writer does.
const headStart = 5 * time.Millisecond

// newCausalReverse looks for a reader that sees a write, but not one that finished before it began.
func newCausalReverse(config *Config) (plan, error) {
	// The anomaly needs a slow link, behind which a round must not also have to wait for a client.
	config.writersPerNode = 4 * usualWriters
	p := plan{
		play: playCausalReverse, size: config.width() + 2, leastRate: 40,
		final: func(keys []int) (reads []operation) {
			for some := range slices.Chunk(keys, kv.MaxTxnOps) {
				reads = append(reads, findKeys(some))
			}
			return reads
		},
		checks: []check{{name: "no-causal-reverse", needs: workload.StrictSerializable, model: "causal-reverse"}},
	}
	if !config.can(kv.CapTxn) {
		p.method = "the store has no transactions, so the keys are read one by one, and only after their writes"
		p.checks[0].needs = workload.Linearizable
	}
	return p, nil
}

// playCausalReverse writes a new key through one node, and then one through each of the others. One
// transaction reads them all while this happens, and another read follows.
//
// Where there are shards, most rounds choose for each node a key that it normally leads. No message
// then has to carry the first node's clock to the others before they stamp their writes.
func playCausalReverse(r *round) {
	aimed := r.random.IntN(8) > 0
	keys := each(r.config.width(), func(place int) int { return newKeyFor(r, place, aimed) })
	write := func(place int) { _ = r.do(place, markKey(keys[place], integer(keys[place]))) }
	r.alongside(func() {
		// Reads that are made one by one could see such a reversal on any store.
		if r.config.can(kv.CapTxn) {
			_ = r.do(0, findKeys(keys))
		}
	}, func() {
		time.Sleep(headStart)
		write(0)
		r.together(len(keys)-1, func(i int) { write(1 + i) })
		_ = r.do(1, findKeys(keys))
	})
}

// newKeyFor returns one of the round's numbers as the key for a place. If aimed, it prefers one in the
// shard with the node's own index. A store with no shards gets the keys of one with a shard for each node.
func newKeyFor(r *round, place int, aimed bool) int {
	shards := cmp.Or(r.config.Shards, len(r.config.Nodes))
	for i := place; aimed && i < valuesPerRound; i += r.config.width() {
		if key := int(r.value(i)); kv.ShardOf(r.config.keyName(key), shards) == r.nodeAt(place)%shards {
			return key
		}
	}
	return int(r.value(place))
}

// markKey writes 1 to a key that is written only once.
func markKey(key int, shown history.Value) operation {
	return writing("write", shown, func(ctx context.Context, c *client) error {
		_, err := c.create(ctx, c.key(key), 1)
		return err
	})
}

// findKeys reads keys, and returns those that have a value.
func findKeys(keys []int) operation {
	asked := each(len(keys), func(i int) history.Value { return integer(keys[i]) })
	return reading("read", history.List(asked...), func(ctx context.Context, c *client) (history.Value, error) {
		results, err := c.getAll(ctx, keys)
		var found []history.Value
		for i, result := range results {
			if len(result.Value) > 0 {
				found = append(found, asked[i])
			}
		}
		return history.List(found...), err
	})
}
