package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// newRace plays each round on a new key, so that the key's final state tells what became of that round.
func newRace(config *Config) (plan, error) {
	oneWinner := atLevel("race", "one-winner", noLostUpdates)
	showsConflicts := atLevel("race", "shows-conflicts", workload.ShowsConflicts)
	p := plan{play: playRace, size: config.width() + 2, leastRate: 30}
	if !config.takesConditions() {
		p.method = "the store has no compare-and-set, so a client reads, compares, and then writes"
		oneWinner.emulated = true
		// On a store that keeps siblings, a read and then a write is the proper way to update a key.
		showsConflicts.emulated = !config.keepsConflicts()
	}
	p.checks = []check{
		oneWinner, showsConflicts,
		atLevel("race", "keeps-writes", workload.KeepsWrites), atLevel("race", "one-value", workload.OneValue),
	}
	if config.deletes() {
		p.checks = append(p.checks, atLevel("race", "stays-deleted", workload.Linearizable))
	}
	p.final = func(keys []int) (reads []operation) {
		for _, key := range keys {
			reads = append(reads, listValues("read", key, (*client).read))
			if config.can(kv.CapRevisions) {
				reads = append(reads, listValues("read-all", key, (*client).readAll))
			}
		}
		return reads
	}
	return p, nil
}

// playRace writes a key, and then in turn overwrites it, races for it, or races for it and deletes it.
func playRace(r *round) {
	key, read := r.number, listValues("read", r.number, (*client).read)
	first := state{Found: true, Value: encodeNumber(r.value(0))}
	create := writing("write", onKey(key, history.Int(r.value(0))), func(ctx context.Context, c *client) error {
		result, err := c.create(ctx, c.key(key), r.value(0))
		first.Version, first.Context = result.Version, result.Context
		return err
	})
	if r.do(0, create) != nil {
		return
	}
	// The kinds shift by one every three rounds, so that none keeps to the same node of three.
	kind := (r.turn + r.turn/3) % 3
	if kind == 2 {
		_ = r.do(1, writeRegister(key, r.value(1)))
		_ = r.do(2, read)
		return
	}
	r.volley(func(place int) operation { return compareAndSet(key, first, r.value(1+place)) })
	if kind == 1 && r.config.deletes() {
		_ = r.do(1, deleteKey("delete", key))
	}
	_ = r.do(2, read)
}

// compareAndSet replaces the value of an earlier read or write. If the store takes no conditions, it
// reads the key, compares, and writes.
func compareAndSet(key int, expected state, value int64) operation {
	old := decodeNumber(expected.Value)
	shown := onKey(key, history.List(old, history.Int(value)))
	return writing("cas", shown, func(ctx context.Context, c *client) (err error) {
		seen := expected
		if !c.takesConditions() {
			if seen, err = c.read(ctx, c.key(key)); err != nil {
				return withOutcome(err, kv.NotApplied)
			}
			if found := seen.numbers(); len(found) != 1 || !found[0].Equal(old) {
				return kv.ErrPrecondition.Refuse("the key holds %s", history.List(found...))
			}
		}
		_, err = c.replace(ctx, c.key(key), seen, encodeNumber(value))
		return err
	})
}

func listValues(f string, key int, read func(*client, context.Context, string) (state, error)) operation {
	return reading(f, onKey(key, history.Value{}), func(ctx context.Context, c *client) (history.Value, error) {
		got, err := read(c, ctx, c.key(key))
		return onKey(key, history.List(got.numbers()...)), err
	})
}
