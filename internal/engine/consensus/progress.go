package consensus

import (
	"time"

	"github.com/hashicorp/raft"
)

const (
	// A request takes no more entries once it has this many bytes. The limit for a call moves between
	// the two, so that on a slow link one call does not hold up the heartbeats that share it.
	minAppendBytes = 64 << 10
	maxAppendBytes = 2 << 20
)

// follower is what a leader knows of another node, beside what the library keeps to itself.
// transport.mu guards it.
type follower struct {
	// matched is how much of the log the node has confirmed, by an answer in that term.
	matched logEnd
	// callBytes is the limit on the next call that carries entries.
	callBytes int
	// retention is nil unless the node is catching up from a snapshot.
	retention *retention
}

// update runs change on a node's follower under the lock.
func (t *transport) update(id string, change func(*follower)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	f := t.followers[id]
	if f == nil {
		f = &follower{callBytes: minAppendBytes}
		t.followers[id] = f
	}
	change(f)
}

func (t *transport) forget(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.followers, id)
}

// noteAccepted records that a follower has accepted a request.
func (t *transport) noteAccepted(id string, req *raft.AppendEntriesRequest) {
	term, index := req.Term, lastIndexOf(req)
	t.update(id, func(f *follower) {
		f.matched = logEnd{term, index}
		switch r := f.retention; {
		case r == nil || r.term != term:
		case index >= req.LeaderCommitIndex:
			f.retention = nil // the follower has caught up
		case index > r.index:
			r.index, r.advanced = index, time.Now()
		}
	})
}

// matched returns how far a follower has confirmed the log in this term.
func (t *transport) matched(id string, term uint64) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if f := t.followers[id]; f != nil && f.matched.term == term {
		return f.matched.index
	}
	return 0
}

// majorityWithout reports whether a majority has confirmed an index, not counting one follower.
func (t *transport) majorityWithout(id string, term, index uint64) bool {
	others, needed := t.g.otherVoters()
	for _, other := range others {
		if other != id && t.matched(other, term) >= index {
			needed--
		}
	}
	return needed <= 0
}

func (t *transport) callBytes(id string) (limit int) {
	t.update(id, func(f *follower) { limit = f.callBytes })
	return limit
}

// adaptCallBytes doubles or halves a follower's limit, by how long a full call took.
func (t *transport) adaptCallBytes(id string, took time.Duration) {
	t.update(id, func(f *follower) {
		// The limit falls only for a very slow call, because on a distant link every call is slow.
		if took < time.Second {
			f.callBytes = min(2*f.callBytes, maxAppendBytes)
		} else if took > 2*time.Second {
			f.callBytes = max(f.callBytes/2, minAppendBytes)
		}
	})
}
