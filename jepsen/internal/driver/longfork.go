package driver

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// newLongFork looks for two readers that see two writes in opposite orders. In each round, every node
// takes the write of one key of a new group, while every node is asked twice for the whole group.
func newLongFork(config *Config) (plan, error) {
	size := config.width()
	return transactional(config, plan{
		size: 3 * size,
		play: func(r *round) {
			write := func(place int) operation {
				key := r.number*size + place
				return markKey(key, history.List(microOp("w", key, history.Int(1))))
			}
			r.alongside(func() { r.volley(write) }, func() {
				r.together(size, func(place int) {
					_ = r.do(place, readGroup(r.number, size))
					_ = r.do(place, readGroup(r.number, size))
				})
			})
		},
		final: func(keys []int) []operation {
			groups := slices.Compact(each(len(keys), func(i int) int { return keys[i] / size }))
			return each(len(groups), func(i int) operation { return readGroup(groups[i], size) })
		},
		checks: []check{{name: "no-long-fork", needs: workload.SnapshotIsolation, model: "long-fork"}},
	}), nil
}

func readGroup(group, size int) operation {
	keys := each(size, func(i int) int { return group*size + i })
	shown := func(results []kv.OpResult) history.Value {
		return history.List(each(size, func(i int) history.Value {
			return microOp("r", keys[i], decodeNumber(results[i].Value))
		})...)
	}
	asked := shown(make([]kv.OpResult, size))
	return reading("read", asked, func(ctx context.Context, c *client) (history.Value, error) {
		results, err := c.getAll(ctx, keys)
		if err != nil {
			return history.Value{}, err
		}
		return shown(results), nil
	})
}
