package consensus

import (
	"context"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
)

// WAL is a node's write-ahead log, which makes the new entries of all its groups durable with one
// sync. An append to a group's own log file costs two syncs in bbolt, which no other group can share.
//
// The WAL is a small circular file (walfile.go), and a lap is one pass over it. When a lap is full,
// each group moves its entries to its log file in one transaction, which is a checkpoint. The next lap
// begins only when all have done so, so no record is overwritten while it is the only copy.
type WAL struct {
	env  backend.Env
	path string
	file vfs.File
	// id is random, and tells this file from one that has replaced it.
	id uint64
	// sectors is the length of a lap.
	sectors uint64
	// found holds the records that the file had when it was opened, by group, until Open replays them.
	found map[string][]walRecord
	// foundEnd is where the WAL ended when it was opened.
	foundEnd uint64

	// writing is held across each write and sync. It is taken after logStore.writing and before mu.
	writing sync.Mutex
	// spare is the buffer that queue uses next. writing guards it.
	spare []byte

	// mu guards the fields below. It is never held across I/O.
	mu sync.Mutex
	// Sectors are numbered across laps. Those below synced are durable, and queue holds the rest up to
	// next, unless they are being written. No record may pass lapEnd.
	synced, next, lapEnd uint64
	queue                []byte
	// holders has the groups with records that no checkpoint covers, and a channel that asks for one.
	holders map[string]chan<- struct{}
	// err is the first failed write. After it nothing is known of the file, so every append fails.
	err error
}

// append returns true once a group's record is durable. It returns false if the record does not fit,
// and the caller must then make a checkpoint instead. A group's calls do not overlap.
func (w *WAL) append(ctx context.Context, group string, record []byte, checkpoint chan<- struct{}) (bool, error) {
	end, queued := w.enqueue(group, record, checkpoint)
	if !queued {
		return false, nil
	}
	w.writing.Lock()
	defer w.writing.Unlock()
	w.mu.Lock()
	if w.synced >= end || w.err != nil { // the write that this call waited for has taken its record along
		defer w.mu.Unlock()
		return w.err == nil, w.err
	}
	batch, next := w.queue, w.next
	w.queue, w.spare = w.spare[:0], batch
	w.mu.Unlock()

	err := w.env.WriteWhenSpace(ctx, func() error { return w.writeSectors(batch, next) })

	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil {
		w.err = fmt.Errorf("write %s: %w", w.path, err)
		return false, w.err
	}
	w.synced = next
	return true, nil
}

// enqueue returns the number of the sector after the record.
func (w *WAL) enqueue(group string, record []byte, checkpoint chan<- struct{}) (end uint64, queued bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	needed := sectorsFor(len(record))
	if needed >= w.sectors {
		return 0, false
	}
	if w.next+needed > w.lapEnd {
		if len(w.holders) > 0 {
			w.lapEnd = w.next // so that no group becomes a holder again while the others make their checkpoints
			for _, holder := range w.holders {
				wake(holder)
			}
			return 0, false
		}
		// With no holders, nothing is queued or being written.
		w.next = (w.next/w.sectors + 1) * w.sectors
		w.lapEnd = w.next + w.sectors - 1 // one sector is left over, so that next stays within its lap
	}
	w.queue = appendRecord(w.queue, w.next, record)
	w.next += needed
	w.holders[group] = checkpoint
	return w.next, true
}

// maxRecordBytes is the size of the largest record that is worth writing to the WAL first. A larger one
// goes straight to the log file, because bbolt's second sync costs less than writing the record twice.
func (w *WAL) maxRecordBytes() int { return int(w.sectors) * sectorBytes / 8 }

// link returns the durable end of the WAL. A group that is not appending has no record past it.
func (w *WAL) link() walLink {
	w.mu.Lock()
	defer w.mu.Unlock()
	return walLink{id: w.id, sector: w.synced}
}

// release is called after a group's checkpoint, and lets its records be overwritten.
func (w *WAL) release(group string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.holders, group)
}

// Close closes the file. The groups have been closed before.
func (w *WAL) Close() error { return w.file.Close() }
