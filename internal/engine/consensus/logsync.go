package consensus

import (
	"fmt"
	"math"
	"time"

	"github.com/hashicorp/raft"
)

func (l *logStore) StoreLog(entry *raft.Log) error { return l.StoreLogs([]*raft.Log{entry}) }

// StoreLogs usually returns before the entries are synced, so that a slow disk does not hold up the library's
// main loop. Invariant 1 still holds, because a follower syncs before it answers, and a leader syncs before
// it counts an answer. StoreLogs syncs at once only if the entries might commit without any answer.
func (l *logStore) StoreLogs(entries []*raft.Log) error {
	l.orHalt(l.add(entries))
	if l.g.library().State() != raft.Leader {
		return nil // answerAppend writes the entries before it answers
	}
	// A change of members may leave this node as a majority by itself.
	if _, needed := l.g.otherVoters(); needed == 0 || entries[0].Type == raft.LogConfiguration {
		l.orHalt(l.change(nil))
	} else {
		wake(l.deferred) // accept holds the followers' answers back until the entries are written
	}
	return nil
}

// writeBehind syncs a leader's entries while its followers sync theirs, and makes the checkpoints that
// the WAL asks for.
func (l *logStore) writeBehind() {
	for {
		select {
		case <-l.deferred:
			_ = l.sync(math.MaxUint64) // a failure has stopped the node
		case <-l.checkpointWanted:
			if err := l.changeFile(nil); err != nil {
				l.g.fail(err)
			}
		case <-l.g.ctx.Done():
			return
		}
	}
}

// change makes the new entries durable, and then makes one more change, if any, to the file's ballot or
// record. Both wait for as long as the disk is full.
func (l *logStore) change(then func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if began := time.Now(); !l.isSynced(math.MaxUint64) {
		if err := l.writeAhead(); err != nil {
			return err
		}
		l.g.metrics.sync.Observe(time.Since(began).Seconds())
		l.syncs.Add(1)
	}
	if then == nil {
		return nil
	}
	return l.write(then)
}

// changeFile is change for a change to the file's entries, which needs all of them to be in the file.
func (l *logStore) changeFile(then func() error) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	if err := l.checkpoint(); err != nil || then == nil {
		return err
	}
	return l.write(then)
}

func (l *logStore) write(transaction func() error) error {
	if err := l.g.env.WriteWhenSpace(l.g.ctx, transaction); err != nil {
		return fmt.Errorf("write the log: %w", err)
	}
	return nil
}

// sync returns once the log is on disk as far as index, and writes it if need be.
func (l *logStore) sync(index uint64) error {
	if l.isSynced(index) {
		return nil
	}
	err := l.change(nil)
	if err != nil {
		l.g.fail(err)
	}
	return err
}

func (l *logStore) isSynced(index uint64) bool {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.onDisk >= min(index, l.last)
}

// syncedIndex returns the last entry that is on disk, or 0 if there is none.
func (l *logStore) syncedIndex() uint64 {
	l.mu.RLock()
	defer l.mu.RUnlock()
	if l.onDisk < l.first {
		return 0
	}
	return l.onDisk
}

// awaitSynced returns once another goroutine has written the log as far as index.
func (l *logStore) awaitSynced(index uint64) error {
	for !l.isSynced(index) {
		synced := l.synced.next()
		if l.isSynced(index) {
			break
		}
		select {
		case <-synced:
		case <-l.g.ctx.Done():
			return l.g.ctx.Err()
		}
	}
	return nil
}

// DeleteRange is called by the library only to drop a tail that conflicts with the leader's log.
func (l *logStore) DeleteRange(from, to uint64) error {
	logTruncated.Taken()
	l.orHalt(l.remove(from, to))
	return nil
}

// remove drops the entries in a range that includes one end of the log.
func (l *logStore) remove(from, to uint64) error {
	return l.changeFile(func() error {
		// Readers must stop looking for the entries before they go.
		if last := l.forget(from, to); last < to {
			if err := l.file.write(nil, last); err != nil {
				return err
			}
		}
		return l.file.remove(from, to)
	})
}

func (l *logStore) close() error {
	l.writing.Lock()
	defer l.writing.Unlock()
	return l.file.close()
}
