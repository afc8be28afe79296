package consensus

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"
	"go.etcd.io/bbolt"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	pageBytes = 4096
	// mappedBytes of address space spare bbolt from mapping the file anew as it grows.
	mappedBytes = 512 << 20
	lockTimeout = time.Second
	// endIndex is the key of a record that names the last entry and holds the walLink. Without
	// it, damage to a page's count of keys would look like a shorter log.
	endIndex = math.MaxUint64
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// boltStore is the part of raft-boltdb that is used.
type boltStore interface {
	FirstIndex() (uint64, error)
	GetLog(index uint64, entry *raft.Log) error
	StoreLogs(entries []*raft.Log) error
	DeleteRange(from, to uint64) error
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
	headers     []entryHeader
	ballot      ballot
	record      nodeRecord
	// link is stored by every write. Once the group runs, logStore.writing guards it.
	link walLink
}

// end returns the last entry that the file held when it was opened.
func (f *logFile) end() logEnd {
	if len(f.headers) == 0 {
		return logEnd{}
	}
	return logEnd{f.headers[len(f.headers)-1].term, f.last}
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
		if f.bolt, err = openBolt(path, false); err != nil {
			return fmt.Errorf("open %s: %w", path, err)
		}
		// A crash may have come between moving the end and dropping what is past it.
		if err := f.remove(f.last+1, endIndex); err != nil {
			return errors.Join(err, f.close())
		}
		return nil
	})
}

// openFlatLogFile is openLogFile for a simulated disk.
func openFlatLogFile(on vfs.FS, path string) (*logFile, error) {
	store, err := openFlatStore(on, path)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	f := &logFile{path: path, bolt: store}
	if _, err = on.Stat(path); errors.Is(err, os.ErrNotExist) {
		err = f.write(nil, 0)
	}
	if err == nil {
		err = f.scan()
	}
	if err != nil {
		return nil, errors.Join(err, f.close())
	}
	return f, nil
}

func openBolt(path string, readOnly bool) (boltStore, error) {
	return raftboltdb.New(raftboltdb.Options{Path: path, MsgpackUseNewTimeFormat: true, BoltOptions: &bbolt.Options{
		ReadOnly:        readOnly,
		Timeout:         lockTimeout,
		PageSize:        pageBytes,
		InitialMmapSize: mappedBytes,
		NoFreelistSync:  true,
		NoStatistics:    true,
		FreelistType:    bbolt.FreelistMapType,
	}})
}

// createLogFile gives the file its name only once it is whole, so that any flaw in it is damage.
func createLogFile(path string) error {
	fresh := path + atomicfile.DraftSuffix
	if err := os.RemoveAll(fresh); err != nil {
		return err
	}
	store, err := openBolt(fresh, false)
	if err != nil {
		return err
	}
	if err := errors.Join((&logFile{path: fresh, bolt: store}).write(nil, 0), store.Close()); err != nil {
		return err
	}
	return atomicfile.Publish(atomicfile.Private, fresh, path)
}

// verify reads everything, and writes nothing.
func (f *logFile) verify() error {
	file, err := os.Open(f.path)
	if err != nil {
		return err
	}
	if err := errors.Join(checkPages(file), file.Close()); err != nil {
		return f.corrupt("%v", err)
	}
	return f.guard(func() (err error) {
		if f.bolt, err = openBolt(f.path, true); err != nil {
			return fmt.Errorf("open %s: %w", f.path, err)
		}
		defer func() { err = errors.Join(err, f.bolt.Close()) }()
		return f.scan()
	})
}

// scan checks every entry and the ballot, and notes what the file holds.
func (f *logFile) scan() (err error) {
	var end raft.Log
	if err := f.read(endIndex, &end); err != nil {
		return err
	}
	if f.link, err = decodeLink(end.Data); err != nil {
		return f.corrupt("its link to the write-ahead log is malformed")
	}
	if f.last = end.Term; f.last > 0 {
		if f.first, err = f.bolt.FirstIndex(); err != nil {
			return err
		}
		if f.first == 0 || f.first > f.last {
			return f.corrupt("its entries run from %d to %d", f.first, f.last)
		}
	}
	for index := max(f.first, 1); index <= f.last; index++ {
		var entry raft.Log
		if err := f.read(index, &entry); err != nil {
			return err
		}
		f.headers = append(f.headers, headerOf(&entry))
	}
	if f.ballot, err = f.readBallot(); err != nil {
		return err
	}
	f.record, err = f.readRecord()
	return err
}

func (f *logFile) corrupt(format string, args ...any) error {
	return fmt.Errorf("%s is corrupt: %s. %s", f.path, fmt.Sprintf(format, args...), backend.RepairAdvice)
}

func (f *logFile) newerFormat(found, known uint64) error {
	return fmt.Errorf("%s has format %d, and this release reads format %d: use a newer ordo", f.path, found, known)
}

// value returns a reader of what setValue stored, or raftboltdb.ErrKeyNotFound.
func (f *logFile) value(key []byte) (*wire.Reader, error) {
	stored, err := f.bolt.Get(key)
	if err != nil {
		return nil, err
	}
	if len(stored) < crc32.Size || binary.BigEndian.Uint32(stored) != crc32.Checksum(stored[crc32.Size:], castagnoli) {
		return nil, f.corrupt("its %s record fails its checksum", key)
	}
	return wire.NewReader(stored[crc32.Size:]), nil
}

func (f *logFile) setValue(key, value []byte) error {
	stored := append(binary.BigEndian.AppendUint32(nil, crc32.Checksum(value, castagnoli)), value...)
	return f.guard(func() error { return f.bolt.Set(key, stored) })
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
	sum := crc32.Update(crc32.Checksum(head, castagnoli), castagnoli, entry.Data)
	return binary.BigEndian.AppendUint32(head[:0], sum)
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

// write stores entries, and makes last the end of the log.
func (f *logFile) write(entries []raft.Log, last uint64) error {
	summed := make([]*raft.Log, len(entries)+1)
	for i, entry := range append(slices.Clip(entries), raft.Log{Index: endIndex, Term: last, Data: f.link.encode()}) {
		entry.Extensions = entrySum(&entry)
		summed[i] = &entry
	}
	return f.guard(func() error { return f.bolt.StoreLogs(summed) })
}

func (f *logFile) remove(from, to uint64) error {
	if _, mapped := f.bolt.(*raftboltdb.BoltStore); mapped {
		defer releasePages(f.path)
	}
	return f.guard(func() error { return f.bolt.DeleteRange(from, min(to, endIndex-1)) })
}

func (f *logFile) close() error { return f.bolt.Close() }
