package leaderless

import (
	"cmp"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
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
	// mu guards the rest. Disk jobs change them, and the status and the handoff read them.
	mu    sync.Mutex
	count int64
	// bytes is the size of the hints for each replica.
	bytes map[string]int
	// fallbackActor caches actor's result, and is empty when a new name is needed.
	fallbackActor string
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
		l.fallbackActor = ""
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

// actor is the name under which a fallback node edits. It changes whenever a hint is dropped, because
// the node has then forgotten some of the name's edits.
func (l *hintLedger) actor(node string) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.fallbackActor == "" {
		l.fallbackActor = clock.Incarnation(node)
	}
	return l.fallbackActor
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

// keepHint merges an entry into the hint for its key. Hints of different generations are never merged:
// the older one may hold a value whose tombstone is being purged, and would pass the fence under the
// newer number.
func (e *Engine[R]) keepHint(b *disk.Batch, en entry) error {
	if len(en.record) == 0 {
		return nil
	}
	if e.hints.bytesFor(en.holdFor) >= hintBytesPerNode || buggifyHintsFull.Fires() {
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
	hintKept.Taken()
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
