package leaderless

import (
	"bytes"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// stored is a key and value as they are on disk.
type stored struct{ key, value []byte }

// readChunk returns about one message's worth of what is wanted in [lower, upper).
func (e *Engine[R]) readChunk(lower, upper []byte, wanted func(key []byte) bool) (chunk []stored, err error) {
	size := 0
	err = e.disk.View(e.ctx, func(db pebble.Reader) error {
		return storage.Each(db, lower, upper, func(key, value []byte) (bool, error) {
			if wanted == nil || wanted(key) {
				chunk = append(chunk, stored{bytes.Clone(key), bytes.Clone(value)})
				size += len(key) + len(value)
			}
			return size < messageLimit(), e.ctx.Err()
		})
	})
	return chunk, err
}

// eachChunk goes once through the keys with a prefix.
func (e *Engine[R]) eachChunk(prefix []byte, wanted func(key []byte) bool, visit func([]stored) error) error {
	for lower := prefix; ; {
		chunk, err := e.readChunk(lower, storage.PrefixEnd(prefix), wanted)
		if err != nil || len(chunk) == 0 {
			return err
		}
		if err := visit(chunk); err != nil {
			return err
		}
		lower = append(bytes.Clone(chunk[len(chunk)-1].key), 0)
	}
}

// handOff delivers the hints for a node.
func (e *Engine[R]) handOff(node string) error {
	if e.hints.bytesFor(node) == 0 || !e.env.Peers.Reachable(node) {
		return nil
	}
	return e.eachChunk(hintKey(node, ""), nil, e.deliverHints)
}

// deliverHints sends hints to the replicas of their keys, and drops those that have not grown since.
func (e *Engine[R]) deliverHints(chunk []stored) error {
	byNode := map[string][]entry{}
	for _, hint := range chunk {
		node, key := splitHintKey(hint.key)
		generation, record := splitHint(hint.value)
		if generation < e.generation.Load() {
			hintOutdated.Taken()
			e.counts.hintsDropped.Add(1) // it may be older than a tombstone that is being purged
			continue
		}
		to := []string{node}
		if partition := partitionOf(key); !e.ring.owns(node, partition) {
			to = e.ring.owners(partition)
		}
		for _, node := range to {
			byNode[node] = append(byNode[node], entry{key: key, record: record, generation: generation})
		}
	}
	if err := e.storeEverywhere(byNode); err != nil {
		return err
	}
	hintsDelivered.Taken()
	return e.disk.Do(e.ctx, 0, func(b *disk.Batch) error {
		for _, hint := range chunk {
			if bytes.Equal(b.Get(hint.key), hint.value) {
				e.setHint(b, hint.key, nil)
			}
		}
		return nil
	})
}

func (e *Engine[R]) storeEverywhere(byNode map[string][]entry) error {
	for node, entries := range byNode {
		if err := firstError(e.store(e.ctx, node, entries)); err != nil {
			return err
		}
	}
	return nil
}
