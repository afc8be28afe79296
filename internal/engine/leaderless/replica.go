package leaderless

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// The first byte of each key on disk.
const (
	recordSpace    = 'r' // key: record
	digestSpace    = 'd' // leaf, key: digest
	tombstoneSpace = 't' // key: present, if the record has tombstones
	hintSpace      = 'h' // node, key: generation, record
)

var (
	filledKey     = []byte("mfilled") // the layout under which the node was last filled
	settledKey    = []byte("msettled")
	generationKey = []byte("mgeneration")
	fenceKey      = []byte("mfence")
	present       = []byte{1}
)

func spaced(space byte, key string) []byte {
	return append(append(make([]byte, 0, 1+len(key)), space), key...)
}

const leafPrefixBytes = 3

func digestKey(leaf int, key string) []byte {
	return append(append(make([]byte, 0, leafPrefixBytes+len(key)), digestSpace, byte(leaf>>8), byte(leaf)), key...)
}

func encodeWord(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

// decodeWord reads an absent value as 0.
func decodeWord(value []byte) uint64 {
	if len(value) < 8 {
		return 0
	}
	return binary.BigEndian.Uint64(value)
}

// load rebuilds what the engine keeps in memory.
func (e *Engine[R]) load() error {
	e.refilling.Store(len(e.others) > 0)
	return e.disk.View(e.ctx, func(db pebble.Reader) error {
		return storage.Each(db, []byte{digestSpace}, []byte{recordSpace}, func(key, value []byte) (bool, error) {
			switch {
			case key[0] == digestSpace && len(key) >= leafPrefixBytes:
				e.tree.toggle(int(binary.BigEndian.Uint16(key[1:])), decodeWord(value))
			case key[0] == hintSpace:
				node, _ := splitHintKey(key)
				e.hints.account(node, 1, len(key)+len(value))
			case bytes.Equal(key, filledKey) && string(value) == e.layout:
				e.refilling.Store(false)
			case bytes.Equal(key, settledKey):
				e.settled.Store(true)
			case bytes.Equal(key, generationKey):
				e.generation.Store(decodeWord(value))
			case bytes.Equal(key, fenceKey):
				e.fence.Store(decodeWord(value))
			}
			return true, nil
		})
	})
}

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

// absorb merges an entry into this node's copy.
func (e *Engine[R]) absorb(b *disk.Batch, en entry) error {
	if en.generation < e.fence.Load() {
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

// absorbAll merges entries, and gives the error of each.
func (e *Engine[R]) absorbAll(ctx context.Context, entries []entry) ([]error, error) {
	size := 0
	for _, en := range entries {
		if _, err := e.decode(en.key, en.record); err != nil {
			return nil, err
		}
		if en.holdFor != "" && !slices.Contains(e.others, en.holdFor) {
			return nil, kv.ErrInvalid.Refuse("node %s keeps no hints for %q", e.env.ID, en.holdFor)
		}
		size += en.size()
	}
	failures := make([]error, len(entries))
	err := e.disk.Do(ctx, size, func(b *disk.Batch) error {
		for i, en := range entries {
			failures[i] = e.absorb(b, en)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return failures, nil
}

// replace is the one place where a record changes, and keeps its indexes and the tree in step.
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

// readLocal returns what this node has of a key, as its replica or else as a stand-in.
func (e *Engine[R]) readLocal(ctx context.Context, key string) ([]byte, error) {
	if !e.ring.owns(e.env.ID, partitionOf(key)) {
		return e.hinted(key, func(hintKey []byte) ([]byte, error) { return e.disk.Get(ctx, hintKey) })
	}
	if err := e.serving(); err != nil {
		return nil, err
	}
	return e.disk.Get(ctx, spaced(recordSpace, key))
}
