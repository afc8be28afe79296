package consensus

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"hash/fnv"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"
)

const (
	pageBytes = 4096
	// mappedBytes of address space spare bbolt from mapping the file anew as it grows.
	mappedBytes = 512 << 20
	lockTimeout = time.Second
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// boltStore is the part of raft-boltdb that is used.
type boltStore interface {
	raft.LogStore
	Set(key, value []byte) error
	Get(key []byte) ([]byte, error)
	Close() error
}

// logFile is raft-boltdb with a checksum on every entry and value, which bbolt lacks.
type logFile struct {
	path string
	bolt boltStore
	// What the file held when it was opened.
	first, last uint64
	bytes       int64
	ballot      ballot
}

func openLogFile(path string) (*logFile, error) {
	f := &logFile{path: path}
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := createLogFile(path); err != nil {
			return nil, fmt.Errorf("create %s: %w", path, err)
		}
	}
	if err := f.verify(); err != nil {
		return nil, err
	}
	return f, f.guard(func() (err error) {
		f.bolt, err = openBolt(path, false)
		return err
	})
}

func openBolt(path string, readOnly bool) (boltStore, error) {
	return raftboltdb.New(raftboltdb.Options{Path: path, MsgpackUseNewTimeFormat: true, BoltOptions: &bbolt.Options{
		ReadOnly:        readOnly,
		Timeout:         lockTimeout,
		PageSize:        pageBytes,
		InitialMmapSize: mappedBytes,
		NoFreelistSync:  true,
		NoStatistics:    true,
		FreelistType:    bbolt.FreelistArrayType,
	}})
}

// createLogFile gives the file its name only once it is whole, so that any flaw in it is damage.
func createLogFile(path string) error {
	fresh := path + ".new"
	if err := os.RemoveAll(fresh); err != nil {
		return err
	}
	store, err := openBolt(fresh, false)
	if err != nil {
		return err
	}
	if err := store.Close(); err != nil {
		return err
	}
	if err := os.Rename(fresh, path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// verify reads everything before bbolt walks the file for free pages, where damage would panic in
// a goroutine of bbolt's own.
func (f *logFile) verify() error {
	if err := f.verifyRoots(); err != nil {
		return err
	}
	return f.guard(func() (err error) {
		if f.bolt, err = openBolt(f.path, true); err != nil {
			return fmt.Errorf("open %s: %w", f.path, err)
		}
		defer func() { err = errors.Join(err, f.bolt.Close()) }()
		if f.first, err = f.bolt.FirstIndex(); err != nil {
			return err
		}
		if f.last, err = f.bolt.LastIndex(); err != nil {
			return err
		}
		if f.first > f.last || (f.first == 0) != (f.last == 0) {
			return f.corrupt("its entries run from %d to %d", f.first, f.last)
		}
		for index := max(f.first, 1); index <= f.last; index++ {
			var entry raft.Log
			if err := f.read(index, &entry); err != nil {
				return err
			}
			f.bytes += int64(len(entry.Data))
		}
		f.ballot, err = f.readBallot()
		return err
	})
}

// verifyRoots checks both of bbolt's meta pages. Given one that is damaged, bbolt would fall back
// on the other, and silently forget a write that was acknowledged. A power loss does not tear one,
// because it fits in a sector.
func (f *logFile) verifyRoots() error {
	const start, end = 16, 72 // of the summed fields in a meta page; their sum follows
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	for page := range int64(2) {
		var meta [end + 8]byte
		if _, err := file.ReadAt(meta[:], page*pageBytes); err != nil {
			return f.corrupt("page %d cannot be read: %v", page, err)
		}
		sum := fnv.New64a()
		_, _ = sum.Write(meta[start:end])
		if sum.Sum64() != binary.NativeEndian.Uint64(meta[end:]) {
			return f.corrupt("page %d fails its checksum", page)
		}
	}
	return nil
}

func (f *logFile) corrupt(format string, args ...any) error {
	return fmt.Errorf("%s is corrupt: %s", f.path, fmt.Sprintf(format, args...))
}

// guard turns the panics and memory faults with which bbolt meets a damaged page into errors.
func (f *logFile) guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = f.corrupt("%v", cause)
		}
	}()
	return use()
}

func entrySum(entry *raft.Log) []byte {
	head := make([]byte, 0, 17)
	head = binary.BigEndian.AppendUint64(head, entry.Index)
	head = binary.BigEndian.AppendUint64(head, entry.Term)
	head = append(head, byte(entry.Type))
	return binary.BigEndian.AppendUint32(head[:0], crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, entry.Data))
}

// read returns an entry that the file ought to hold.
func (f *logFile) read(index uint64, entry *raft.Log) error {
	return f.guard(func() error {
		*entry = raft.Log{}
		if err := f.bolt.GetLog(index, entry); err != nil {
			return f.corrupt("entry %d cannot be read: %v", index, err)
		}
		if entry.Index != index || !bytes.Equal(entry.Extensions, entrySum(entry)) {
			return f.corrupt("entry %d fails its checksum", index)
		}
		entry.Extensions = nil
		return nil
	})
}

func (f *logFile) write(entries []raft.Log) error {
	summed := make([]*raft.Log, len(entries))
	for i, entry := range entries {
		entry.Extensions = entrySum(&entry)
		summed[i] = &entry
	}
	return f.guard(func() error { return f.bolt.StoreLogs(summed) })
}

func (f *logFile) remove(from, to uint64) error {
	return f.guard(func() error { return f.bolt.DeleteRange(from, to) })
}

func (f *logFile) close() error { return f.bolt.Close() }
