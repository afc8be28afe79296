package consensus

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// The operations that a flatStore's records hold.
const (
	opPutEntry byte = iota + 1
	opDeleteRange
	opSetValue
)

// minRewriteBytes is the size below which a flatStore's file is never rewritten.
const minRewriteBytes = 32 << 10

// flatStore stands in for bbolt on a simulated disk, where bbolt cannot run because it maps its
// file into memory. As in bbolt, each change is atomic, and is synced before it returns.
//
// The file is a sequence of frames, one for each change, and its whole content is also kept in
// memory. Only the last frame can be unsynced, so opening drops a frame that fails its checksum,
// and the next change overwrites it. A flatStore therefore survives power loss but not bit rot.
//
// Changes must not overlap one another, which logStore.writing ensures. Reads may overlap a change.
type flatStore struct {
	fs   vfs.FS
	path string
	// file is nil until the first change, and again after a rewrite.
	file vfs.File
	// size is where the next frame goes, and rewrittenSize is the size after the last rewrite.
	size, rewrittenSize int64

	// mu guards the maps. It is never held across I/O.
	mu      sync.RWMutex
	entries map[uint64]raft.Log
	values  map[string][]byte
}

// openFlatStore reads the file at path. A missing file is created by the first change.
func openFlatStore(on vfs.FS, path string) (*flatStore, error) {
	s := &flatStore{fs: on, path: path, entries: map[uint64]raft.Log{}, values: map[string][]byte{}}
	file, err := on.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	for len(data) > frameHeaderBytes {
		end := frameHeaderBytes + int(binary.BigEndian.Uint32(data))
		if end == frameHeaderBytes || end > len(data) ||
			crc32.Checksum(data[frameHeaderBytes:end], castagnoli) != binary.BigEndian.Uint32(data[4:]) {
			break
		}
		if err := s.apply(data[frameHeaderBytes:end]); err != nil {
			return nil, err
		}
		s.size, data = s.size+int64(end), data[end:]
	}
	return s, nil
}

// apply makes the changes of one frame in memory.
func (s *flatStore) apply(body []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := wire.NewReader(body)
	for r.More() && r.Err() == nil {
		switch r.Byte() {
		case opPutEntry:
			entry := raft.Log{Index: r.Uint(), Term: r.Uint(), Type: raft.LogType(r.Byte())}
			entry.Data, entry.Extensions = bytes.Clone(r.Bytes()), bytes.Clone(r.Bytes())
			s.entries[entry.Index] = entry
		case opDeleteRange:
			from, to := r.Uint(), r.Uint()
			maps.DeleteFunc(s.entries, func(index uint64, _ raft.Log) bool { return from <= index && index <= to })
		case opSetValue:
			key := r.Text()
			s.values[key] = bytes.Clone(r.Bytes())
		default:
			return wire.ErrMalformed
		}
	}
	return r.Finish()
}

// commit makes one change durable, and then visible.
func (s *flatStore) commit(frame wire.Writer) (err error) {
	sealFrame(frame)
	if s.size == 0 {
		// The file gets its name only once it holds its first change.
		if err := s.replaceFile(frame); err != nil {
			return err
		}
		return s.apply(frame[frameHeaderBytes:])
	}
	if s.size > 2*s.rewrittenSize+minRewriteBytes {
		if err := s.replaceFile(s.encodeAll()); err != nil {
			return err
		}
	}
	if s.file == nil {
		if s.file, err = s.fs.OpenReadWrite(s.path, vfs.WriteCategoryUnspecified); err != nil {
			return err
		}
	}
	if _, err := s.file.WriteAt(frame, s.size); err != nil {
		return err
	}
	if err := s.file.Sync(); err != nil {
		return err
	}
	s.size += int64(len(frame))
	return s.apply(frame[frameHeaderBytes:])
}

func (s *flatStore) replaceFile(content []byte) error {
	if err := errors.Join(s.Close(), atomicfile.Write(backend.Files{FS: s.fs}, s.path, content)); err != nil {
		return err
	}
	s.size, s.rewrittenSize = int64(len(content)), int64(len(content))
	return nil
}

// encodeAll returns one frame that holds the store's whole content.
func (s *flatStore) encodeAll() wire.Writer {
	frame := newFrame(nil)
	for _, index := range slices.Sorted(maps.Keys(s.entries)) {
		frame = appendPutEntry(frame, s.entries[index])
	}
	for _, key := range slices.Sorted(maps.Keys(s.values)) {
		frame = appendSetValue(frame, key, s.values[key])
	}
	sealFrame(frame)
	return frame
}

func appendPutEntry(w wire.Writer, entry raft.Log) wire.Writer {
	w.Byte(opPutEntry)
	w.Uint(entry.Index)
	w.Uint(entry.Term)
	w.Byte(byte(entry.Type))
	w.Bytes(entry.Data)
	w.Bytes(entry.Extensions)
	return w
}

func appendSetValue(w wire.Writer, key string, value []byte) wire.Writer {
	w.Byte(opSetValue)
	w.Text(key)
	w.Bytes(value)
	return w
}

func (s *flatStore) StoreLogs(entries []*raft.Log) error {
	frame := newFrame(nil)
	for _, entry := range entries {
		frame = appendPutEntry(frame, *entry)
	}
	return s.commit(frame)
}

func (s *flatStore) DeleteRange(from, to uint64) error {
	frame := newFrame(nil)
	frame.Byte(opDeleteRange)
	frame.Uint(from)
	frame.Uint(to)
	return s.commit(frame)
}

func (s *flatStore) Set(key, value []byte) error {
	return s.commit(appendSetValue(newFrame(nil), string(key), value))
}

func (s *flatStore) Get(key []byte) ([]byte, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if value, found := s.values[string(key)]; found {
		return value, nil
	}
	return nil, raftboltdb.ErrKeyNotFound
}

func (s *flatStore) FirstIndex() (uint64, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if len(s.entries) == 0 {
		return 0, nil
	}
	return slices.Min(slices.Collect(maps.Keys(s.entries))), nil
}

func (s *flatStore) GetLog(index uint64, entry *raft.Log) error {
	s.mu.RLock()
	defer s.mu.RUnlock()
	var found bool
	if *entry, found = s.entries[index]; !found {
		return raft.ErrLogNotFound
	}
	return nil
}

func (s *flatStore) Close() (err error) {
	if s.file != nil {
		err, s.file = s.file.Close(), nil
	}
	return err
}
