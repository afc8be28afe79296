package consensus

import (
	"errors"
	"maps"
	"slices"

	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// standing says whether a node is known to remember its votes and acknowledgements. The constants' values
// are stored on disk and sent in statuses, so they must not change.
type standing byte

const (
	// blank is a node that has no data, and has seen no sign that the group has ever run.
	blank standing = iota + 1
	// joining is a node that has no data, and was told not to found a group.
	joining
	// amnesiac is a node that may have forgotten a vote, or entries that it acknowledged.
	amnesiac
	// trusted is a node that takes part in Raft. In any other standing, a node neither sends nor accepts
	// Raft messages.
	trusted
)

// logEnd is the term and index of a log's last entry.
type logEnd struct{ term, index uint64 }

// before reports whether a log is less up to date than another, in the sense of Raft's elections.
func (e logEnd) before(other logEnd) bool {
	return e.term < other.term || e.term == other.term && e.index < other.index
}

func (e logEnd) max(other logEnd) logEnd {
	if e.before(other) {
		return other
	}
	return e
}

// watermark holds what only rises on a node whose disk keeps what was synced. A peer that has seen
// a higher watermark than the node now has therefore proves that the node has lost data.
type watermark struct {
	term uint64
	// index is an entry that is both committed and on the node's disk, so it is never truncated.
	index uint64
	// starts counts the node's starts, and startID is a random number for the last. A node that is
	// started on an old copy of its data repeats a count, but with another id.
	starts, startID uint64
}

func (w watermark) max(other watermark) watermark {
	if other.starts > w.starts {
		w.starts, w.startID = other.starts, other.startID
	}
	w.term, w.index = max(w.term, other.term), max(w.index, other.index)
	return w
}

func (w watermark) write(to *wire.Writer) {
	for _, field := range []uint64{w.term, w.index, w.starts, w.startID} {
		to.Uint(field)
	}
}

func readWatermark(r *wire.Reader) watermark {
	return watermark{r.Uint(), r.Uint(), r.Uint(), r.Uint()}
}

// nodeRecord is what a node stores, beside its term and vote, in order to notice lost data. It is
// kept in the log's file, so that it is lost or rolled back together with the promises. Release 1
// neither writes nor reads it.
type nodeRecord struct {
	// node and group say whose file this is.
	node, group string
	standing    standing
	// starts and startID are as in a watermark.
	starts, startID uint64

	// minTerm and minLog bound all that the node may have forgotten. It votes, for itself too, only
	// in terms after minTerm, and only for a log that is at least as up to date as minLog.
	minTerm uint64
	minLog  logEnd
	// lostIndex is the highest index in a watermark that has shown this node to have lost data. It keeps
	// that watermark from suspending the node a second time.
	lostIndex uint64

	// founders holds a random token for each node that founded the group. Two groups that were each
	// founded by a majority of the same nodes share a founder, and differ in its token.
	founders map[string]string
	// seen holds the highest watermark that this node has seen of each other node.
	seen map[string]watermark
}

const recordFormat = 1

var recordKey = []byte("node")

func (n nodeRecord) clone() nodeRecord {
	n.founders, n.seen = maps.Clone(n.founders), maps.Clone(n.seen)
	return n
}

func (f *logFile) writeRecord(n nodeRecord) error {
	var w wire.Writer
	w.Byte(recordFormat)
	w.Text(n.node)
	w.Text(n.group)
	w.Byte(byte(n.standing))
	for _, field := range []uint64{n.starts, n.startID, n.minTerm, n.minLog.term, n.minLog.index, n.lostIndex} {
		w.Uint(field)
	}
	writeFounders(&w, n.founders)
	w.Count(len(n.seen))
	for _, id := range slices.Sorted(maps.Keys(n.seen)) {
		w.Text(id)
		n.seen[id].write(&w)
	}
	return f.setValue(recordKey, w)
}

// readRecord returns a record whose standing is 0 if the file has none.
func (f *logFile) readRecord() (nodeRecord, error) {
	n := nodeRecord{founders: map[string]string{}, seen: map[string]watermark{}}
	r, err := f.value(recordKey)
	if errors.Is(err, raftboltdb.ErrKeyNotFound) {
		return n, nil
	}
	if err != nil {
		return n, err
	}
	if format := r.Byte(); format != recordFormat {
		return n, f.newerFormat(uint64(format), recordFormat)
	}
	n.node, n.group, n.standing = r.Text(), r.Text(), standing(r.Byte())
	n.starts, n.startID = r.Uint(), r.Uint()
	n.minTerm, n.minLog, n.lostIndex = r.Uint(), logEnd{r.Uint(), r.Uint()}, r.Uint()
	n.founders = readFounders(r)
	for range r.Count() {
		id := r.Text()
		n.seen[id] = readWatermark(r)
	}
	return n, r.Finish()
}

func writeFounders(w *wire.Writer, founders map[string]string) {
	w.Count(len(founders))
	for _, id := range slices.Sorted(maps.Keys(founders)) {
		w.Text(id)
		w.Text(founders[id])
	}
}

func readFounders(r *wire.Reader) map[string]string {
	founders := map[string]string{}
	for range r.Count() {
		id := r.Text()
		founders[id] = r.Text()
	}
	return founders
}
