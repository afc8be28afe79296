package leaderless

import (
	"bytes"
	"context"

	"github.com/ordo-kv/ordo/kv"
)

// Backup emits every record as a quorum holds it, tombstones included. It is not a snapshot.
func (e *Engine[R]) Backup(ctx context.Context, emit func(kv.Record) error) error {
	for after, more := "", true; more; {
		windowCtx, cancel := context.WithTimeout(ctx, 6*callTimeout)
		w, err := e.readWindow(windowCtx, e.quorum(), "", after, kv.DefaultPageItems)
		cancel()
		if err != nil {
			return err
		}
		more = w.more
		for _, row := range w.rows {
			if err := emit(kv.Record{Key: []byte(row.key), Value: row.record}); err != nil {
				return err
			}
			after = row.key
		}
	}
	return nil
}

// Restore merges records from a backup into the cluster, so it never undoes a later write.
func (e *Engine[R]) Restore(ctx context.Context, records []kv.Record) error {
	decoded := make([]Keyed[R], len(records))
	for i, r := range records {
		if len(r.Key) == 0 {
			return kv.ErrInvalid.Refuse("the backup has a record with no key")
		}
		// The caller may reuse r.Value while the record still waits in the outbox of a slow replica.
		record, err := e.model.Decode(string(r.Key), bytes.Clone(r.Value))
		if err != nil {
			return kv.ErrInvalid.Refuse("the backup's record of key %.80q cannot be read: %v", r.Key, err)
		}
		decoded[i] = Keyed[R]{string(r.Key), record}
	}
	return e.Write(ctx, kv.Quorum, decoded...)
}
