package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// slotsPerGroup gives most clients the time to write their key of a group while others read it.
const slotsPerGroup = 4

// notation is how a workload over groups appears in its history.
type notation struct {
	write func(key int) history.Value
	// read is given the keys' values, or no values for the invocation.
	read func(keys []int, values []history.Value) history.Value
}

// overGroups returns a plan in which each client writes its own key of the current group once, and
// otherwise reads the whole group in one transaction.
func overGroups(config *Config, shown notation, c check) plan {
	size := config.clients()
	spans := config.lasting(slotsPerGroup * size)
	unwritten := make([]int, size) // by client, the first group to which it may write
	read := func(c *client, group int) operation {
		keys := each(size, func(i int) int { return group*size + i })
		return reading("read", shown.read(keys, nil), func(ctx context.Context) (history.Value, error) {
			results, err := c.getAll(ctx, each(size, func(i int) string { return c.key(keys[i]) }))
			if err != nil {
				return history.Value{}, err
			}
			return shown.read(keys, each(size, func(i int) history.Value { return decodeNumber(results[i].Value) })), nil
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
			return writing("write", shown.write(key), func(ctx context.Context) error {
				_, err := c.node.Client.Put(ctx, kv.PutRequest{Key: c.key(key), Value: encodeNumber(1)})
				return err
			})
		},
		final:  func(c *client) []operation { return each(spans.used(), func(g int) operation { return read(c, g) }) },
		keys:   func() []string { return each(spans.used()*size, config.key) },
		checks: []check{c},
	})
}

// newLongFork looks for two readers that see two writes in opposite orders.
func newLongFork(config *Config) (plan, error) {
	return overGroups(config, notation{
		write: func(key int) history.Value { return history.List(microOp("w", key, history.Int(1))) },
		read: func(keys []int, values []history.Value) history.Value {
			if values == nil {
				values = make([]history.Value, len(keys))
			}
			return history.List(each(len(keys), func(i int) history.Value { return microOp("r", keys[i], values[i]) })...)
		},
	}, check{name: "no-long-fork", needs: workload.Serializable, model: "long-fork"}), nil
}

// newCausalReverse looks for a reader that sees a write, but not one that finished before it began.
func newCausalReverse(config *Config) (plan, error) {
	return overGroups(config, notation{
		write: integer,
		read: func(keys []int, values []history.Value) history.Value {
			var listed []history.Value
			for i, key := range keys {
				if values == nil || !values[i].IsNil() {
					listed = append(listed, integer(key))
				}
			}
			return history.List(listed...)
		},
	}, check{name: "no-causal-reverse", needs: workload.StrictSerializable, model: "causal-reverse"}), nil
}
