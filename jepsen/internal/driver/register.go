package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const registerKeys = 4

// sighting is the last value that a client saw in a register, which its compare-and-set expects.
type sighting struct {
	value   history.Value
	version kv.Version
}

// register reads, writes and compare-and-sets a few keys, with values that are never repeated.
type register struct {
	seen [][registerKeys]sighting // by client
}

func newRegister(config *Config) (plan, error) {
	r := register{seen: make([][registerKeys]sighting, config.clients())}
	p := plan{
		next:   r.next,
		final:  func(c *client) []operation { return each(registerKeys, func(k int) operation { return r.read(c, k) }) },
		keys:   func() []string { return each(registerKeys, config.key) },
		checks: []check{{name: "linearizable", needs: workload.Linearizable, model: "cas-register", options: models.Options{Independent: true}}},
	}
	switch {
	case config.keepsConflicts():
		p.method = "a write reads first, to name what it replaces, and stands in for compare-and-set; a read picks one of the values in conflict"
	case !config.can(kv.CapCAS):
		p.method = "the store has no compare-and-set, so a plain write stands in for it"
	}
	return p, nil
}

func (r register) next(c *client) operation {
	k, kind, value := c.random.IntN(registerKeys), c.random.IntN(10), c.unique()
	seen := &r.seen[c.id][k]
	remember := func(result kv.WriteResult, err error) error {
		if err == nil {
			*seen = sighting{history.Int(value), result.Version}
		}
		return err
	}
	switch {
	case kind < 5:
		return r.read(c, k)
	case kind < 8 || !c.can(kv.CapCAS):
		return writing("write", history.List(integer(k), history.Int(value)), func(ctx context.Context) error {
			return remember(c.write(ctx, c.key(k), encodeNumber(value)))
		})
	default:
		return writing("cas", history.List(integer(k), history.List(seen.value, history.Int(value))), func(ctx context.Context) error {
			return remember(c.node.Client.Put(ctx, kv.PutRequest{
				Key: c.key(k), Value: encodeNumber(value), If: unchanged(seen.version, !seen.value.IsNil()),
			}))
		})
	}
}

func (r register) read(c *client, k int) operation {
	return reading("read", history.List(integer(k), history.Value{}), func(ctx context.Context) (history.Value, error) {
		got, err := c.read(ctx, c.key(k))
		value := decodeNumber(got.value())
		if err == nil {
			r.seen[c.id][k] = sighting{value, got.Version}
		}
		return history.List(integer(k), value), err
	})
}
