package driver

import (
	"context"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

// Half of the rounds use one of the lasting keys, which live through every fault. The others use a
// key that is soon left alone, so that its final read shows whether its last write was kept.
const (
	lastingKeys   = 2
	periodsPerKey = 2
)

// newRegister reads, writes, compare-and-sets and deletes registers. No value is written twice.
func newRegister(config *Config) (plan, error) {
	// Reads that wait behind a slow link must not keep later reads from being sent.
	config.writersPerNode = 4 * usualWriters
	p := plan{
		play: playRegister, size: config.width() + 2, leastRate: 60, asksMinority: true,
		final: eachKey(func(key int) operation { return readRegister(key, (*client).readAll, nil) }),
		checks: []check{{
			name: "linearizable", needs: workload.Linearizable, model: "cas-register",
			options: models.Options{Independent: true}, lost: lostForGood,
		}},
	}
	var methods []string
	if !config.takesConditions() {
		methods = append(methods, "the store has no compare-and-set, so a write stands in for it")
	}
	if config.keepsConflicts() {
		methods = append(methods, "a write reads first, to name what it replaces")
	}
	p.method = strings.Join(methods, "; ")
	return p, nil
}

func playRegister(r *round) {
	key, lasting := lastingKeys+r.slot/periodsPerKey, r.random.IntN(2) == 0
	if lasting {
		key = r.random.IntN(lastingKeys)
	}
	write := func(i int) operation { return writeRegister(key, r.value(i)) }
	read := func(int) operation { return readRegister(key, (*client).read, nil) }
	switch kind := r.random.IntN(8); {
	case kind == 0: // Every node takes a write at once, and then every node is read.
		r.volley(write)
		r.volley(read)
	case kind == 1: // A write follows straight after another node's, so its clock may be behind.
		r.inTurn(write(0), write(1), read(2))
	case kind == 2: // The same, from the node whose clock is furthest ahead to the one furthest behind.
		r.placeByClock()
		r.inTurn(write(0), write(1), read(2))
	case kind == 3: // Each read follows another node's, while a write is under way.
		r.alongside(func() { _ = r.do(0, write(0)) }, func() { r.inTurn(read(0), read(1), read(2)) })
	case kind == 4: // Every node takes a compare-and-set from the same value.
		var seen state
		if r.do(0, readRegister(key, (*client).read, &seen)) == nil {
			r.volley(func(place int) operation { return swapRegister(&r.config, key, seen, r.value(place)) })
		}
		_ = r.do(1, read(1))
	case kind == 5 && !lasting && r.config.deletes():
		// A delete races with writes. It writes nil a second time, which makes the checker search, so
		// it is kept to keys with short histories.
		r.volley(func(place int) operation {
			if place == 1 {
				return deleteKey("write", key)
			}
			return write(place)
		})
		r.inTurn(deleteKey("write", key), read(1))
	default: // Every node is read straight after an acknowledgement.
		_ = r.do(0, write(0))
		r.volley(read)
	}
}

// readRegister stores the result in seen, unless that is nil. It records siblings as a set, which the
// checker rejects, because a register holds one value.
func readRegister(key int, read func(*client, context.Context, string) (state, error), seen *state) operation {
	return reading("read", onKey(key, history.Value{}), func(ctx context.Context, c *client) (history.Value, error) {
		got, err := read(c, ctx, c.key(key))
		if err != nil {
			return history.Value{}, err
		}
		if len(got.values()) > 1 {
			return onKey(key, history.Set(got.numbers()...)), nil
		}
		if seen != nil {
			*seen = got
		}
		return onKey(key, decodeNumber(got.Value)), nil
	})
}

func writeRegister(key int, value int64) operation {
	return writing("write", onKey(key, history.Int(value)), func(ctx context.Context, c *client) error {
		_, err := c.write(ctx, c.key(key), encodeNumber(value))
		return err
	})
}

// swapRegister is a compare-and-set from what a read saw, or a write on a store that has none.
func swapRegister(config *Config, key int, seen state, value int64) operation {
	if !config.takesConditions() {
		return writeRegister(key, value)
	}
	return compareAndSet(key, seen, value)
}

func deleteKey(f string, key int) operation {
	return writing(f, onKey(key, history.Value{}), func(ctx context.Context, c *client) error {
		return c.remove(ctx, c.key(key))
	})
}
