package driver

import (
	"context"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	readThenWrite = "the store has no atomic update, so an add reads, then writes"
	readThenCAS   = "an add reads, then writes with compare-and-set"
	// After addsPerKey adds the set goes on in a new key, so that no value grows for ever.
	addsPerKey = 200
)

// newSet adds numbers to a set, through every node at once. The set is read at the end.
func newSet(config *Config) (plan, error) {
	p := plan{
		size: config.width(),
		play: func(r *round) {
			key, losesReply := r.slot*config.width()/addsPerKey, r.random.IntN(3*config.width())
			r.volley(func(place int) operation { return addToSet(key, r.value(place), place == losesReply) })
		},
		final:  func(keys []int) []operation { return []operation{readSet(keys)} },
		checks: []check{{name: "keeps-adds", needs: workload.KeepsWrites, model: "set-full"}},
	}
	switch {
	case config.can(kv.CapTxn):
	case config.can(kv.CapCAS):
		p.method = readThenCAS
	case config.keepsConflicts():
		p.method = "an add reads, merges the values in conflict by union, then writes"
	default:
		p.emulate(readThenWrite)
	}
	return p, nil
}

func addToSet(key int, element int64, loseReply bool) operation {
	return writing("add", history.Int(element), func(ctx context.Context, c *client) error {
		if c.can(kv.CapTxn) {
			op := kv.Op{Kind: kv.OpAppend, Key: c.key(key), Value: encodeElement(element)}
			return c.applyOnce(ctx, op, element, loseReply)
		}
		_, err := c.update(ctx, c.key(key), func(seen state) []byte {
			return append(union(seen), encodeElement(element)...)
		})
		return err
	})
}

// union merges the values in conflict. A lone value keeps any duplicates, for the checker to find.
func union(s state) []byte {
	values := s.values()
	if len(values) == 1 {
		return slices.Clone(values[0])
	}
	elements := strings.Fields(string(slices.Concat(values...)))
	slices.Sort(elements)
	var merged []byte
	for _, element := range slices.Compact(elements) {
		merged = append(append(merged, element...), ' ')
	}
	return merged
}

func readSet(keys []int) operation {
	return reading("read", history.Value{}, func(ctx context.Context, c *client) (history.Value, error) {
		var elements []history.Value
		for _, key := range keys {
			got, err := c.readAll(ctx, c.key(key))
			if err != nil {
				return history.Value{}, err
			}
			elements = append(elements, decodeList(union(got))...)
		}
		return history.List(elements...), nil
	})
}
