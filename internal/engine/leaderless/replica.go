package leaderless

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// entry is a record on its way to a node.
type entry struct {
	key    string
	record []byte
	// holdFor, if set, is the replica for which the receiver is to keep the record as a hint.
	holdFor string
	// generation is the sender's when it began the operation that made or read the record.
	generation uint64
}

func (en entry) size() int { return len(en.key) + len(en.record) }

func (en entry) appendTo(w *wire.Writer) {
	w.Text(en.key)
	w.Bytes(en.record)
	w.Text(en.holdFor)
	w.Uint(en.generation)
}

func readEntry(r *wire.Reader) entry {
	return entry{key: r.Text(), record: r.Bytes(), holdFor: r.Text(), generation: r.Uint()}
}

// mergeEntry merges an entry into this node's copy.
func (e *Engine[R]) mergeEntry(b *disk.Batch, en entry) error {
	if en.generation < e.fence.Load() {
		writeFenced.Taken()
		return kv.ErrUnavailable.Refuse("node %s has purged tombstones since the write began", e.env.ID)
	}
	if en.holdFor != "" {
		return e.keepHint(b, en)
	}
	old := b.Get(spaced(recordSpace, en.key))
	merged, err := e.merge(en.key, old, en.record)
	if err != nil {
		b.Fail(err)
		return err
	}
	e.replace(b, en.key, old, merged)
	return nil
}

// mergeEntries merges entries, and gives the error of each.
func (e *Engine[R]) mergeEntries(ctx context.Context, entries []entry) ([]error, error) {
	size := 0
	for _, en := range entries {
		// A malformed record is refused here. Inside the job it would be taken for a corrupt disk.
		if _, err := e.decode(en.key, en.record); err != nil {
			return nil, err
		}
		if en.holdFor != "" && !slices.Contains(e.others, en.holdFor) {
			return nil, kv.ErrInvalid.Refuse("node %s keeps no hints for %q", e.env.ID, en.holdFor)
		}
		size += en.size()
	}
	failures := make([]error, len(entries))
	err := e.inBatches(ctx, size, len(entries), func(b *disk.Batch, i int) {
		failures[i] = e.mergeEntry(b, entries[i])
	})
	if err != nil {
		return nil, err
	}
	return failures, nil
}

// inBatches runs count steps on the disk writer, in as many jobs as their writes need.
func (e *Engine[R]) inBatches(ctx context.Context, size, count int, step func(b *disk.Batch, i int)) error {
	for next, first := 0, true; next < count; first = false {
		err := e.disk.Do(ctx, size, func(b *disk.Batch) error {
			for ; next < count && !b.Full(); next++ {
				step(b, next)
			}
			return nil
		})
		if err != nil && !first {
			failure := kv.AsError(err)
			return failure.Code.InDoubt("%s", failure.Detail) // the earlier jobs were applied
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// replace is the one place where a record changes, and keeps its indexes and the tree in step
// (invariant 6).
func (e *Engine[R]) replace(b *disk.Batch, key string, old, record []byte) {
	if bytes.Equal(old, record) {
		return
	}
	leaf, sum := leafOf(key), digest(key, record)
	b.Set(spaced(recordSpace, key), record)
	if len(record) == 0 {
		b.Set(digestKey(leaf, key), nil)
	} else {
		b.Set(digestKey(leaf, key), encodeWord(sum))
	}
	if e.hasTombstones(key, record) {
		b.Set(spaced(tombstoneSpace, key), present)
	} else if e.hasTombstones(key, old) {
		b.Set(spaced(tombstoneSpace, key), nil)
	}
	change := sum ^ digest(key, old)
	b.After(func() { e.tree.toggle(leaf, change) })
}

var endOfTime = time.Unix(1<<40, 0)

func (e *Engine[R]) hasTombstones(key string, data []byte) bool {
	if e.purger == nil {
		return false
	}
	_, changed := e.purged(key, data, endOfTime)
	return changed
}

// purged returns a record without the tombstones made before a time.
func (e *Engine[R]) purged(key string, data []byte, before time.Time) (rest R, changed bool) {
	record, err := e.decode(key, data)
	if err != nil {
		e.env.Stop(fmt.Errorf("the data in %s is corrupt: %w", e.env.Dir, err))
		return rest, false
	}
	return e.purger.Purge(record, before)
}

// readLocal returns what this node has of a key, as its replica or else as a fallback node.
func (e *Engine[R]) readLocal(ctx context.Context, key string) ([]byte, error) {
	if !e.ring.owns(e.env.ID, partitionOf(key)) {
		return e.hinted(key, func(hintKey []byte) ([]byte, error) { return e.disk.Get(ctx, hintKey) })
	}
	if err := e.serving(); err != nil {
		return nil, err
	}
	return e.disk.Get(ctx, spaced(recordSpace, key))
}
