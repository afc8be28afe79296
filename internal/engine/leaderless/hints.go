package leaderless

import (
	"bytes"
	"cmp"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// hintBytesPerNode bounds the hints for one replica. Hints for one key are merged into one.
	hintBytesPerNode = 64 << 20
	hintInterval     = 250 * time.Millisecond
)

// hintLedger counts the hints on disk.
type hintLedger struct {
	mu      sync.Mutex
	count   int64
	bytes   map[string]int
	standIn string
}

func (l *hintLedger) account(node string, hints, bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.bytes == nil {
		l.bytes = map[string]int{}
	}
	l.count += int64(hints)
	l.bytes[node] += bytes
	if hints < 0 {
		l.standIn = ""
	}
}

func (l *hintLedger) pending() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.count
}

func (l *hintLedger) bytesFor(node string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.bytes[node]
}

// actor is the name under which a stand-in edits. It changes whenever a hint is dropped, because
// the node has then forgotten some of the name's edits.
func (l *hintLedger) actor(node string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.standIn == "" {
		l.standIn = clock.Incarnation(node)
	}
	return l.standIn
}

func hintKey(node, key string) []byte {
	w := wire.Writer{hintSpace}
	w.Text(node)
	return append(w, key...)
}

func splitHintKey(stored []byte) (node, key string) {
	r := wire.NewReader(stored[1:])
	return r.Text(), string(r.Rest())
}

func splitHint(value []byte) (generation uint64, record []byte) {
	r := wire.NewReader(value)
	return r.Uint(), r.Rest()
}

// leaveHint keeps an entry that a node did not take, if there is room.
func (e *Engine[R]) leaveHint(node string, en entry) {
	en.holdFor = cmp.Or(en.holdFor, node)
	e.disk.Submit(disk.Job{
		Size: en.size(),
		Run:  func(b *disk.Batch) error { return e.keepHint(b, en) },
		Done: func(err error) {
			if err != nil {
				e.counts.hintsDropped.Add(1)
			}
		},
	})
}

func (e *Engine[R]) keepHint(b *disk.Batch, en entry) error {
	if len(en.record) == 0 {
		return nil
	}
	if e.hints.bytesFor(en.holdFor) >= hintBytesPerNode {
		return kv.ErrUnavailable.Refuse("node %s has no room for more hints for %s", e.env.ID, en.holdFor)
	}
	key := hintKey(en.holdFor, en.key)
	generation, record := splitHint(b.Get(key))
	switch {
	case en.generation < generation:
		return kv.ErrUnavailable.Refuse("the hint is from before a purge")
	case en.generation > generation:
		record = nil
	}
	record, err := e.merge(en.key, record, en.record)
	if err != nil {
		b.Fail(err)
		return err
	}
	var value wire.Writer
	value.Uint(en.generation)
	e.setHint(b, key, append(value, record...))
	e.counts.hints.Add(1)
	return nil
}

// setHint writes or drops a hint, and keeps the ledger in step.
func (e *Engine[R]) setHint(b *disk.Batch, key, value []byte) {
	node, _ := splitHintKey(key)
	hints, size := 0, 0
	if old := b.Get(key); len(old) > 0 {
		hints, size = -1, -len(key)-len(old)
	}
	if len(value) > 0 {
		hints, size = hints+1, size+len(key)+len(value)
	}
	e.hints.account(node, hints, size)
	b.Set(key, value)
}

// hinted merges the hints that this node keeps of a key.
func (e *Engine[R]) hinted(key string, get func(hintKey []byte) ([]byte, error)) (merged []byte, err error) {
	for _, owner := range e.ring.owners(partitionOf(key)) {
		value, err := get(hintKey(owner, key))
		if err != nil {
			return nil, err
		}
		_, record := splitHint(value)
		if merged, err = e.merge(key, merged, record); err != nil {
			return nil, err
		}
	}
	return merged, nil
}

// stored is a key and value as they are on disk.
type stored struct{ key, value []byte }

// readChunk returns about one message's worth of what is wanted in [lower, upper).
func (e *Engine[R]) readChunk(lower, upper []byte, wanted func(key []byte) bool) (chunk []stored, err error) {
	size := 0
	err = e.disk.View(e.ctx, func(db pebble.Reader) error {
		return storage.Each(db, lower, upper, func(key, value []byte) (bool, error) {
			if wanted == nil || wanted(key) {
				chunk, size = append(chunk, stored{bytes.Clone(key), bytes.Clone(value)}), size+len(key)+len(value)
			}
			return size < messageBytes, e.ctx.Err()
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
