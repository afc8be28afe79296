package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// slotsPerGroup gives most clients the time to write their key of a group while others read it.
const slotsPerGroup = 4

// newLongFork looks for two readers that see two writes in opposite orders. Each client writes its
// own key of the current group once, and otherwise reads the whole group in one transaction.
func newLongFork(config *Config) (plan, error) {
	size := config.clients()
	spans := config.lasting(slotsPerGroup * size)
	unwritten := make([]int, size) // by client, the first group to which it may write
	read := func(c *client, group int) operation {
		shown := func(results []kv.OpResult) history.Value {
			return history.List(each(size, func(i int) history.Value { return microOp("r", group*size+i, decodeNumber(results[i].Value)) })...)
		}
		return reading("read", shown(make([]kv.OpResult, size)), func(ctx context.Context) (history.Value, error) {
			results, err := c.getAll(ctx, each(size, func(i int) string { return c.key(group*size + i) }))
			if err != nil {
				return history.Value{}, err
			}
			return shown(results), nil
		})
	}
	return transactional(config, plan{
		next: func(c *client) operation {
			group := spans.current(c)
			if c.random.IntN(2) == 0 || group < unwritten[c.id] {
				return read(c, group)
			}
			unwritten[c.id] = group + 1
			key := group*size + c.id
			return c.mark(key, history.List(microOp("w", key, history.Int(1))))
		},
		final:  func(c *client) []operation { return each(spans.used(), func(g int) operation { return read(c, g) }) },
		keys:   func() []string { return each(spans.used()*size, config.key) },
		checks: []check{{name: "no-long-fork", needs: workload.Serializable, model: "long-fork"}},
	}), nil
}
