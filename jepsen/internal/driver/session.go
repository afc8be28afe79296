package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const sessionKeys = 3

// newSession has clients that move from node to node, and carry their context if the store has one.
func newSession(config *Config) (plan, error) {
	lastKeys := make([]int, config.clients())
	p := plan{
		next: func(c *client) operation { return nextInSession(c, &lastKeys[c.id]) },
		final: func(c *client) []operation {
			return each(sessionKeys, func(k int) operation { return readInSession(c, k) })
		},
		keys: func() []string { return each(sessionKeys, config.key) },
		checks: []check{
			{name: "causal", needs: workload.Causal, model: "causal"},
			{name: "read-your-writes", needs: workload.ReadYourWrites, model: "read-your-writes"},
			{name: "monotonic-reads", needs: workload.MonotonicReads, model: "monotonic-reads"},
		},
	}
	switch {
	case !config.can(kv.CapSessions):
		p.method = "the store has no sessions, so clients carry nothing from node to node"
	case config.Consistency == "" && config.can(kv.CapTxn):
		config.Consistency = kv.Session // The default would ask the leader, and need no context.
	}
	return p, nil
}

// nextInSession often takes the last key to another node, which is where sessions go wrong.
func nextInSession(c *client, lastKey *int) operation {
	k, reads, value := c.random.IntN(sessionKeys), c.random.IntN(2) == 0, c.unique()
	if elsewhere := c.Nodes[c.random.IntN(len(c.Nodes))]; c.random.IntN(2) == 0 {
		c.node, k, reads = elsewhere, *lastKey, true
	}
	*lastKey = k
	if reads {
		return readInSession(c, k)
	}
	return writing("write", history.List(integer(k), history.Int(value)), func(ctx context.Context) error {
		result, err := c.write(ctx, c.key(k), encodeNumber(value))
		c.remember(result.Context, err)
		return err
	})
}

func readInSession(c *client, k int) operation {
	return reading("read", history.List(integer(k), history.Value{}), func(ctx context.Context) (history.Value, error) {
		got, err := c.read(ctx, c.key(k))
		c.remember(got.Context, err)
		return history.List(integer(k), decodeNumber(got.value())), err
	})
}

func (c *client) remember(past kv.Context, err error) {
	if err == nil && len(past) > 0 && c.can(kv.CapSessions) {
		c.past = past
	}
}
