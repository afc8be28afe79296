package consensus

import (
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	// The newest entries are cached up to these bounds. The bytes are shared by a node's shards.
	cachedEntries   = 1024
	nodeCachedBytes = 12 << 20
)

// entryHeader is all that the log keeps in memory of every entry.
type entryHeader struct {
	term uint64
	kind raft.LogType
	size uint32
}

func headerOf(entry *raft.Log) entryHeader {
	return entryHeader{entry.Term, entry.Type, uint32(len(entry.Data))}
}

// logStore is the library's LogStore and StableStore. This file keeps the log in memory, and
// logsync.go writes it to disk, mostly outside the library's main loop.
type logStore struct {
	g    *Group
	file *logFile
	// deferred and checkpointWanted wake writeBehind, and synced is raised when onDisk has risen.
	deferred, checkpointWanted chan struct{}
	synced                     signal
	syncs                      atomic.Int64

	// writing is held across every change to the file or the WAL, and is taken before mu.
	writing sync.Mutex
	// attached is set while the file's link names the WAL, which may then take entries. record is a
	// buffer for them. writing guards both.
	attached bool
	record   wire.Writer
	// Once the library runs, only its main loop uses votingTerm or changes ballot, the latter under writing.
	ballot     ballot
	votingTerm uint64

	// mu guards the fields below. It is held while the file is read, but not while it is written.
	mu sync.RWMutex
	// The log is first to last, or empty if both are 0. The file has it up to inFile, and the WAL has
	// the rest up to onDisk. Unless the log is empty, these two change only under writing as well.
	first, last, inFile, onDisk uint64
	// headers has an element for each entry from first to last, and bytes is the sum of their sizes.
	headers []entryHeader
	bytes   int64
	// recent ends at last, and has all that is past inFile. Its elements are never overwritten.
	recent      []raft.Log
	recentBytes int
}

func newLogStore(g *Group, file *logFile) *logStore {
	l := &logStore{
		g: g, file: file, deferred: make(chan struct{}, 1), checkpointWanted: make(chan struct{}, 1),
		first: file.first, last: file.last, inFile: file.last, onDisk: file.last,
		ballot: file.ballot, headers: file.headers,
	}
	l.bytes, file.headers = totalSize(l.headers), nil
	return l
}

func totalSize(headers []entryHeader) (bytes int64) {
	for _, h := range headers {
		bytes += int64(h.size)
	}
	return bytes
}

// orHalt stops the node and ends the library's goroutine, which would answer the error with a
// panic or by carrying on.
func (l *logStore) orHalt(err error) {
	if err != nil {
		l.g.fail(err)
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

// end returns the last entry's term and index, or zeros if the log is empty.
func (l *logStore) end() logEnd {
	l.mu.RLock()
	defer l.mu.RUnlock()
	h, _ := l.header(l.last)
	return logEnd{h.term, l.last}
}

// header needs mu.
func (l *logStore) header(index uint64) (_ entryHeader, found bool) {
	if index == 0 || index < l.first || index > l.last {
		return entryHeader{}, false
	}
	return l.headers[index-l.first], true
}

// holds reports whether the log has an entry with this index and term.
func (l *logStore) holds(index, term uint64) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	h, found := l.header(index)
	return found && h.term == term
}

// GetLog returns an entry of commands without its data, which load supplies when it is needed. The
// library bounds its requests and its queue for the machine by a count of entries, so with the data
// they could hold gigabytes (invariant 9).
func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	l.mu.RLock()
	h, found := l.header(index)
	l.mu.RUnlock()
	if !found {
		return raft.ErrLogNotFound
	}
	*entry = raft.Log{Index: index, Term: h.term, Type: h.kind}
	if h.kind == raft.LogCommand {
		return nil
	}
	data, err := l.load(entry)
	entry.Data = data
	return err
}

// load returns an entry's data, or raft.ErrLogNotFound if the entry has left the log since GetLog
// returned it. If the file is damaged, it stops the node.
func (l *logStore) load(entry *raft.Log) ([]byte, error) {
	if entry.Data != nil {
		return entry.Data, nil
	}
	l.mu.RLock()
	defer l.mu.RUnlock()
	if h, found := l.header(entry.Index); !found || h.term != entry.Term {
		return nil, raft.ErrLogNotFound
	} else if h.size == 0 {
		return nil, nil
	}
	if back := l.last - entry.Index; back < uint64(len(l.recent)) {
		return l.recent[len(l.recent)-1-int(back)].Data, nil
	}
	var stored raft.Log
	if err := l.g.env.Watch(func() error { return l.file.read(entry.Index, &stored) }); err != nil {
		l.g.fail(err)
		return nil, err
	}
	return stored.Data, nil
}

// add appends entries in memory.
func (l *logStore) add(entries []*raft.Log) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.last == 0 {
		l.first = entries[0].Index
		l.last, l.inFile, l.onDisk = l.first-1, l.first-1, l.first-1
	}
	for _, entry := range entries {
		if entry.Index != l.last+1 {
			return fmt.Errorf("%s: entry %d cannot follow entry %d", l.file.path, entry.Index, l.last)
		}
		l.headers = append(l.headers, headerOf(entry))
		l.recent = append(l.recent, raft.Log{Index: entry.Index, Term: entry.Term, Type: entry.Type, Data: entry.Data})
		l.recentBytes += len(entry.Data)
		l.bytes += int64(len(entry.Data))
		l.last++
	}
	return nil
}

// after returns the entries past an index that is at least inFile. It needs mu.
func (l *logStore) after(index uint64) []raft.Log { return l.recent[len(l.recent)-int(l.last-index):] }

// markSynced records how much of the log is on disk, and how much in the file, and trims the cache.
func (l *logStore) markSynced(onDisk, inFile uint64) {
	defer l.synced.raise()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.onDisk, l.inFile = onDisk, inFile
	maxBytes := nodeCachedBytes / max(l.g.env.Options.Shards, 3)
	for (len(l.recent) > cachedEntries || l.recentBytes > maxBytes) && l.recent[0].Index <= l.inFile {
		large := len(l.recent[0].Data) > maxBytes/(cachedEntries/8)
		l.recentBytes -= len(l.recent[0].Data)
		if l.recent = l.recent[1:]; large {
			l.recent = slices.Clone(l.recent) // or the array would pin the entry that has left
		}
	}
}

// forget drops from memory the entries in a range that includes one end of the log. It returns the
// last entry that is left on disk.
func (l *logStore) forget(from, to uint64) uint64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	from, to = max(from, l.first), min(to, l.last)
	if l.last == 0 || from > to {
		return l.onDisk
	}
	l.bytes -= totalSize(l.headers[from-l.first : to+1-l.first])
	switch {
	case from == l.first && to == l.last:
		l.first, l.last, l.inFile, l.onDisk = 0, 0, 0, 0
		l.headers, l.recent, l.recentBytes = nil, nil, 0
	case from == l.first:
		l.first, l.headers = to+1, l.headers[to+1-l.first:]
	default:
		l.last, l.inFile, l.onDisk, l.headers = from-1, from-1, from-1, l.headers[:from-l.first]
		l.recent, l.recentBytes = nil, 0
	}
	return l.onDisk
}

// cutPoint returns the highest index up to applied such that the entries after it, as far as
// applied, fill one of the two bounds. It returns 0 if the whole log does not.
func (l *logStore) cutPoint(applied, entries uint64, bytes int64) uint64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	for index := min(applied, l.last); index > l.first; index-- {
		entries--
		if bytes -= int64(l.headers[index-l.first].size); entries == 0 || bytes <= 0 {
			return index - 1
		}
	}
	return 0
}
