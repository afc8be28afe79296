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
)

// newSet adds numbers to a set, which is read at the end. It lies in one key at a time.
func newSet(config *Config) (plan, error) {
	spans := config.lasting(200)
	keys := func() []string { return each(spans.used(), config.key) }
	p := plan{
		next:   func(c *client) operation { return addToSet(c, c.key(spans.current(c))) },
		final:  func(c *client) []operation { return []operation{readSet(c, keys())} },
		keys:   keys,
		checks: []check{{name: "keeps-adds", needs: workload.KeepsWrites, model: "set-full"}},
	}
	switch {
	case config.can(kv.CapTxn):
	case config.can(kv.CapCAS):
		p.method = readThenCAS
	case config.keepsConflicts():
		p.method = "an add reads, merges the values in conflict by union, then writes"
	default:
		p.method, p.unsafe = readThenWrite, true
	}
	return p, nil
}

func addToSet(c *client, key string) operation {
	element, loseReply := c.unique(), c.random.IntN(10) == 0
	return writing("add", history.Int(element), func(ctx context.Context) error {
		if c.can(kv.CapTxn) {
			return c.applyOnce(ctx, kv.Op{Kind: kv.OpAppend, Key: key, Value: encodeElement(element)}, element, loseReply)
		}
		_, err := c.update(ctx, key, func(seen state) []byte { return append(union(seen), encodeElement(element)...) })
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

func readSet(c *client, keys []string) operation {
	return reading("read", history.Value{}, func(ctx context.Context) (history.Value, error) {
		var elements []history.Value
		for _, key := range keys {
			got, err := c.read(ctx, key)
			if err != nil {
				return history.Value{}, err
			}
			elements = append(elements, decodeList(union(got))...)
		}
		return history.List(elements...), nil
	})
}
