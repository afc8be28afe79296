package disk

import (
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// Batch is the writes that share one sync. Each job sees the writes of the jobs before it. Only the
// writer goroutine changes a batch, and none does after it is published in Store.syncing.
type Batch struct {
	db     *pebble.DB
	writes map[string][]byte // nil deletes
	// bytes is the size of all that has been set.
	bytes  int
	after  []func()
	failed error
	// synced is closed once the batch is on disk.
	synced chan struct{}
}

// Get returns a key's value, or nil. If the read fails, so does the whole batch.
func (b *Batch) Get(key []byte) []byte {
	if value, ok := b.writes[string(key)]; ok {
		return value
	}
	value, _, err := storage.Get(b.db, key)
	if err != nil {
		b.Fail(err)
	}
	return value
}

// Set writes a value, which must not change afterwards. An empty one deletes the key.
func (b *Batch) Set(key, value []byte) {
	b.writes[string(key)] = value
	b.bytes += len(key) + len(value)
}

// Full reports whether the batch holds enough. A small job can rewrite a large record, so a job that
// changes many keys must stop here, and leave the rest to another job.
func (b *Batch) Full() bool { return b.bytes >= batchBytes }

// After runs f once the batch is on disk, before any reader or writer learns of it.
func (b *Batch) After(f func()) { b.after = append(b.after, f) }

// Fail abandons the batch and stops the node. It is for stored data that cannot be read.
func (b *Batch) Fail(cause error) {
	if b.failed == nil {
		b.failed = cause
	}
}

func (b *Batch) commit() error {
	if b.failed != nil || len(b.writes) == 0 {
		return b.failed
	}
	keys := slices.AppendSeq(make([]string, 0, len(b.writes)), maps.Keys(b.writes))
	slices.Sort(keys) // Pebble's search for each key's place starts from the last
	batch := b.db.NewBatch()
	for _, key := range keys {
		value := b.writes[key]
		var op *pebble.DeferredBatchOp
		if len(value) == 0 {
			op = batch.DeleteDeferred(len(key))
		} else {
			op = batch.SetDeferred(len(key), len(value))
			copy(op.Value, value)
		}
		copy(op.Key, key)
		if err := op.Finish(); err != nil {
			return err
		}
	}
	if err := batch.Commit(pebble.Sync); err != nil {
		return err
	}
	return batch.Close()
}
