package raftstore

import (
	"encoding/binary"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// The feed forgets its oldest changes past either bound.
const (
	maxFeedBytes   = 64 << 20
	maxFeedRecords = 100_000
	// A larger buffer is dropped after use, so that one burst does not pin memory.
	keptBufferBytes = 1 << 20
)

// feed stores recent changes for watchers, as one record for each batch: one for each change would
// double the keys that a write costs. Only the machine uses its fields; watchers read the records.
// Nodes end their batches in different places, so their feeds may reach back to different floors.
type feed struct {
	// pending holds the changes of the batch that is being applied, the last of which is at end.
	pending wire.Writer
	end     position
	// records lists what is stored, oldest first.
	records []feedRecord
	bytes   int
}

type feedRecord struct {
	end   position
	bytes int
}

func feedKey(end position) []byte {
	key := append(make([]byte, 0, len(feedSpace)+12), feedSpace...)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(key, end.Index), end.Offset)
}

func feedKeyEnd(key []byte) position {
	key = key[len(feedSpace):]
	return position{Index: binary.BigEndian.Uint64(key), Offset: binary.BigEndian.Uint32(key[8:])}
}

// eachFeedRecord visits the records that end after a position.
func eachFeedRecord(from pebble.Reader, after position, visit func(end position, record []byte) (bool, error)) error {
	lower, upper := append(feedKey(after), 0), storage.PrefixEnd([]byte(feedSpace))
	return storage.Each(from, lower, upper, func(key, record []byte) (bool, error) {
		return visit(feedKeyEnd(key), record)
	})
}

func readFloor(from pebble.Reader) (position, error) {
	key, found, err := storage.Get(from, []byte(floorKey))
	if !found || err != nil {
		return position{}, err
	}
	return feedKeyEnd(key), nil
}

func (f *feed) load(db *pebble.DB) error {
	*f = feed{}
	floor, err := readFloor(db)
	if err != nil {
		return err
	}
	return eachFeedRecord(db, floor, func(end position, record []byte) (bool, error) {
		f.records = append(f.records, feedRecord{end, len(record)})
		f.bytes += len(record)
		return true, nil
	})
}

func (f *feed) add(at position, writes []ordered.Write) {
	if len(writes) == 0 {
		return
	}
	f.end = at
	putPosition(&f.pending, at)
	f.pending.Count(len(writes))
	for _, write := range writes {
		f.pending.Text(write.Key)
		f.pending.Bytes(write.Value)
		f.pending.Bool(write.Deleted)
	}
}

// seal stores the batch's record. It drops the oldest records and raises the floor in the same batch,
// so a watcher can always tell whether it has missed a change.
func (f *feed) seal(b *pebble.Batch) error {
	if len(f.pending) == 0 {
		return nil
	}
	err := b.Set(feedKey(f.end), f.pending, nil)
	f.records = append(f.records, feedRecord{f.end, len(f.pending)})
	f.bytes += len(f.pending)
	if f.pending = f.pending[:0]; cap(f.pending) > keptBufferBytes {
		f.pending = nil
	}
	var floor []byte
	for len(f.records) > 1 && (f.bytes > maxFeedBytes || len(f.records) > maxFeedRecords) {
		oldest := f.records[0]
		f.records, f.bytes, floor = f.records[1:], f.bytes-oldest.bytes, feedKey(oldest.end)
		// With its size, so that Pebble knows that the space is worth reclaiming.
		err = errors.Join(err, b.DeleteSized(floor, uint32(oldest.bytes), nil))
	}
	if floor != nil {
		err = errors.Join(err, b.Set([]byte(floorKey), floor, nil))
	}
	return err
}
