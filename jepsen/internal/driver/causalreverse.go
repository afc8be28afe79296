package driver

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// foresight is about as long as a nemesis holds a read up on its way to a shard.
const foresight = 250 * time.Millisecond

// newCausalReverse looks for a reader that sees a write, but not one that finished before it began.
//
// Both writes must happen while the read is under way. So each node has a client that only writes,
// a new key in each slot, and one that only reads, the keys that are about to be written.
func newCausalReverse(config *Config) (plan, error) {
	writers := len(config.Nodes)
	slots := config.lasting(1)
	// A read covers the last slot, this one, and those ahead.
	width := writers * max(1, min(2+int(foresight/max(config.period(), 1)), kv.MaxTxnOps/writers))
	read := func(c *client, first int) operation {
		asked := each(width, func(i int) history.Value { return integer(first + i) })
		return reading("read", history.List(asked...), func(ctx context.Context) (history.Value, error) {
			results, err := c.getAll(ctx, each(width, func(i int) string { return c.key(first + i) }))
			var found []history.Value
			for i, result := range results {
				if len(result.Value) > 0 {
					found = append(found, asked[i])
				}
			}
			return history.List(found...), err
		})
	}
	return transactional(config, plan{
		next: func(c *client) operation {
			slot := slots.current(c)
			if c.id >= writers {
				return read(c, max(slot-1, 0)*writers)
			}
			key := slot*writers + c.id
			return c.mark(key, integer(key))
		},
		final: func(c *client) []operation {
			return each((slots.used()*writers+width-1)/width, func(i int) operation { return read(c, i*width) })
		},
		keys:   func() []string { return each(slots.used()*writers, config.key) },
		checks: []check{{name: "no-causal-reverse", needs: workload.StrictSerializable, model: "causal-reverse"}},
	}), nil
}
