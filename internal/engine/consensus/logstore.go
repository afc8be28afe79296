package consensus

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/hashicorp/raft"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	cachedEntries = 1024
	cachedBytes   = 8 << 20
	spaceRetry    = 100 * time.Millisecond
)

// logStore is the library's LogStore and StableStore. It keeps the newest entries in memory, and
// writes them outside the library's main loop.
type logStore struct {
	ctx  context.Context
	file *logFile
	fail func(error)
	// role reports whether this node leads, and whether it is a majority by itself.
	role     func() (leads, alone bool)
	latency  prometheus.Observer
	deferred chan struct{}
	synced   signal
	// full is set while a write waits for space.
	full atomic.Bool

	// writing is held across every change to the file, and is taken before mu.
	writing    sync.Mutex
	ballot     ballot
	votingTerm uint64

	mu sync.RWMutex
	// The log is first to last, or empty if both are 0. The file has it up to onDisk.
	first, last, onDisk uint64
	// bytes is about the size of the log's data.
	bytes int64
	// recent ends at last, and has all that is past onDisk. Its elements are never overwritten.
	recent      []raft.Log
	recentBytes int
}

func newLogStore(ctx context.Context, file *logFile, fail func(error), role func() (leads, alone bool), latency prometheus.Observer) *logStore {
	return &logStore{
		ctx: ctx, file: file, fail: fail, role: role, latency: latency, deferred: make(chan struct{}, 1),
		ballot: file.ballot, first: file.first, last: file.last, onDisk: file.last, bytes: file.bytes,
	}
}

// orHalt stops the node and ends the library's goroutine, which would answer the error with a
// panic or by carrying on.
func (l *logStore) orHalt(err error) {
	if err != nil {
		l.fail(err)
		runtime.Goexit()
	}
}

func (l *logStore) extent() (first, last uint64, bytes int64) {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.first, l.last, l.bytes
}

func (l *logStore) FirstIndex() (uint64, error) {
	first, _, _ := l.extent()
	return first, nil
}

func (l *logStore) LastIndex() (uint64, error) {
	_, last, _ := l.extent()
	return last, nil
}

func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	err := l.read(index, entry)
	if !errors.Is(err, raft.ErrLogNotFound) {
		l.orHalt(err)
	}
	return err
}

func (l *logStore) read(index uint64, entry *raft.Log) error {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if index == 0 || index < l.first || index > l.last {
		return raft.ErrLogNotFound
	}
	if back := l.last - index; back < uint64(len(l.recent)) {
		*entry = l.recent[len(l.recent)-1-int(back)]
		return nil
	}
	return l.file.read(index, entry)
}

// holds reports whether the log has an entry with this index and term.
func (l *logStore) holds(index, term uint64) (bool, error) {
	var entry raft.Log
	err := l.read(index, &entry)
	if errors.Is(err, raft.ErrLogNotFound) {
		return false, nil
	}
	return entry.Term == term, err
}

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs waits for the disk only if nothing else would before the entries commit. A slow disk
// would otherwise hold up the library's main loop, and with it the heartbeats.
func (l *logStore) StoreLogs(entries []*raft.Log) error {
	l.orHalt(l.add(entries))
	switch leads, alone := l.role(); {
	case !leads: // answerAppend writes them before it answers
	case alone || entries[0].Type != raft.LogCommand: // a change of members may leave it alone
		l.orHalt(l.change(nil))
	default: // accept holds the followers' answers back until they are written
		wake(l.deferred)
	}
	return nil
}

func (l *logStore) add(entries []*raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.last == 0 {
		l.first, l.last, l.onDisk = entries[0].Index, entries[0].Index-1, entries[0].Index-1
	}
	for _, entry := range entries {
		if entry.Index != l.last+1 {
			return fmt.Errorf("%s: entry %d cannot follow entry %d", l.file.path, entry.Index, l.last)
		}
		l.recent = append(l.recent, raft.Log{Index: entry.Index, Term: entry.Term, Type: entry.Type, Data: entry.Data})
		l.recentBytes += len(entry.Data)
		l.bytes += int64(len(entry.Data))
		l.last++
	}
	for (len(l.recent) > cachedEntries || l.recentBytes > cachedBytes) && l.recent[0].Index <= l.onDisk {
		l.recentBytes -= len(l.recent[0].Data)
		l.recent = l.recent[1:]
		if l.recentBytes > cachedBytes/2 && len(l.recent) < cachedEntries/8 {
			l.recent = slices.Clone(l.recent) // or the array would pin large entries that have left
		}
	}
	return nil
}

func (l *logStore) writeBehind() {
	for {
		select {
		case <-l.deferred:
			_ = l.sync(math.MaxUint64) // a failure has stopped the node
		case <-l.ctx.Done():
			return
		}
	}
}

// change writes the entries that are not yet on disk, and then makes one more change, if any.
func (l *logStore) change(then func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	l.mu.RLock()
	unwritten := l.recent[len(l.recent)-int(l.last-l.onDisk):]
	l.mu.RUnlock()
	if len(unwritten) > 0 {
		began, last := time.Now(), unwritten[len(unwritten)-1].Index
		if err := l.patiently(func() error { return l.file.write(unwritten, last) }); err != nil {
			return err
		}
		l.latency.Observe(time.Since(began).Seconds())
		l.mu.Lock()
		l.onDisk = last
		l.mu.Unlock()
		l.synced.raise()
	}
	if then == nil {
		return nil
	}
	return l.patiently(then)
}

// patiently repeats a transaction for as long as the disk is full.
func (l *logStore) patiently(write func() error) error {
	defer l.full.Store(false)
	for {
		err := write()
		if err == nil {
			return nil
		}
		// bbolt does not wrap all of its errors.
		if !strings.Contains(err.Error(), syscall.ENOSPC.Error()) {
			return fmt.Errorf("write the log: %w", err)
		}
		l.full.Store(true)
		if !wait.Sleep(l.ctx, spaceRetry) {
			return err
		}
	}
}

// sync returns once the log is on disk as far as index, and writes it if need be.
func (l *logStore) sync(index uint64) error {
	if l.isSynced(index) {
		return nil
	}
	err := l.change(nil)
	if err != nil {
		l.fail(err)
	}
	return err
}

func (l *logStore) isSynced(index uint64) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.onDisk >= min(index, l.last)
}

// awaitSynced returns once the log is on disk as far as index.
func (l *logStore) awaitSynced(index uint64) error {
	for !l.isSynced(index) {
		synced := l.synced.next()
		if l.isSynced(index) {
			break
		}
		select {
		case <-synced:
		case <-l.ctx.Done():
			return l.ctx.Err()
		}
	}
	return nil
}

func (l *logStore) DeleteRange(from, to uint64) error {
	l.orHalt(l.remove(from, to))
	return nil
}

// remove drops the entries in a range that includes one end of the log.
func (l *logStore) remove(from, to uint64) error {
	return l.change(func() error {
		// Readers must stop looking for the entries before they go.
		if last := l.forget(from, to); last < to {
			if err := l.file.write(nil, last); err != nil {
				return err
			}
		}
		return l.file.remove(from, to)
	})
}

// forget returns the last entry that is left on disk.
func (l *logStore) forget(from, to uint64) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	from, to = max(from, l.first), min(to, l.last)
	if l.last == 0 || from > to {
		return l.onDisk
	}
	l.bytes -= l.bytes / int64(l.last-l.first+1) * int64(to-from+1)
	switch {
	case from == l.first && to == l.last:
		l.first, l.last, l.onDisk, l.bytes = 0, 0, 0, 0
		l.recent, l.recentBytes = nil, 0
	case from == l.first:
		l.first = to + 1
	default:
		l.last, l.onDisk = from-1, from-1
		l.recent, l.recentBytes = nil, 0
	}
	return l.onDisk
}

func (l *logStore) close() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.file.close()
}
