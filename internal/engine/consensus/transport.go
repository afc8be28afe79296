package consensus

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	// appendPatience is how long a follower may take over one request.
	appendPatience = 5 * time.Second
	appendRetry    = 50 * time.Millisecond
)

// transport is the library's Transport, on top of the peer transport. This file is its calling
// half.
type transport struct {
	g     *Group
	inbox chan raft.RPC
	// appending is held for writing while a snapshot is installed, so that the log stands still.
	appending sync.RWMutex
	// receiving is held while a snapshot is received.
	receiving sync.Mutex

	mu       sync.Mutex
	progress map[string]progress
}

// progress is how much of the log a follower is known to hold, by an answer in that term.
type progress struct{ term, index uint64 }

var _ raft.WithPreVote = (*transport)(nil)

func newTransport(g *Group) *transport {
	return &transport{g: g, inbox: make(chan raft.RPC), progress: map[string]progress{}}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.inbox }

func (t *transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.g.env.ID) }

func (t *transport) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte { return []byte(id) }

func (t *transport) DecodePeer(id []byte) raft.ServerAddress { return raft.ServerAddress(id) }

// SetHeartbeatHandler declines the fast path, which races with the main loop: a deposed leader
// could stamp entries with its successor's term.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

func (t *transport) TimeoutNow(raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse) error {
	return errors.New("leadership is handed over by TransferTo")
}

func (t *transport) call(id raft.ServerID, method string, message []byte, patience time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(t.g.ctx, patience)
	defer cancel()
	return t.g.env.Peers.Call(ctx, string(id), t.g.method(method), message)
}

// AppendEntries does not fail while the follower is still wanted. The library answers each failure
// with a longer sleep, of up to ten seconds, that a healed link would not interrupt.
func (t *transport) AppendEntries(id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) error {
	trim(req)
	message := encodeAppend(nil, req)
	heartbeat, patience := lastIndexOf(req) == 0, appendPatience
	if heartbeat {
		patience = t.g.env.Options.ElectionTimeout
	}
	for {
		sent := time.Now()
		reply, err := t.call(id, "append", message, patience)
		if err == nil {
			if heartbeat {
				voters, needed := t.g.otherVoters()
				t.g.distance.observe(string(id), sent, time.Now(), voters, needed)
			}
			return t.accept(string(id), req, reply, resp)
		}
		if heartbeat || !t.retries(id, req.Term) {
			return err
		}
	}
}

// retries waits a little, and reports whether this node still leads that one in term.
func (t *transport) retries(id raft.ServerID, term uint64) bool {
	if !wait.Sleep(t.g.ctx, appendRetry) {
		return false
	}
	_, member := t.g.member(string(id))
	return member && t.g.raft.State() == raft.Leader && t.g.raft.CurrentTerm() == term
}

// accept decodes a follower's answer. The library takes the leader's own copy for granted, so a
// success is held back until that copy is on disk.
func (t *transport) accept(id string, req *raft.AppendEntriesRequest, reply []byte, resp *raft.AppendEntriesResponse) error {
	if err := decodeAppended(reply, resp); err != nil {
		return err
	}
	index := lastIndexOf(req)
	if !resp.Success || index == 0 {
		return nil
	}
	t.setProgress(id, progress{req.Term, index})
	return t.g.log.awaitSynced(index)
}

func (t *transport) setProgress(id string, p progress) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p == (progress{}) {
		delete(t.progress, id)
	} else {
		t.progress[id] = p
	}
}

// matched returns how far a follower has confirmed the log in this term.
func (t *transport) matched(id string, term uint64) uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.progress[id]; p.term == term {
		return p.index
	}
	return 0
}

// majorityWithout reports whether a majority has come this far, not counting one follower.
func (t *transport) majorityWithout(id string, p progress) bool {
	others, needed := t.g.otherVoters()
	for _, other := range others {
		if other != id && t.matched(other, p.term) >= p.index {
			needed--
		}
	}
	return needed <= 0
}

func (t *transport) canvass(id raft.ServerID, c candidacy) (term uint64, granted bool, err error) {
	reply, err := t.call(id, "vote", c.encode(), 2*t.g.env.Options.ElectionTimeout)
	if err != nil {
		return 0, false, err
	}
	return decodeVerdict(reply)
}

func (t *transport) RequestVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse) (err error) {
	resp.Term, resp.Granted, err = t.canvass(id, candidacy{
		term: req.Term, lastIndex: req.LastLogIndex, lastTerm: req.LastLogTerm, handedOver: req.LeadershipTransfer,
	})
	return err
}

func (t *transport) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse) (err error) {
	resp.Term, resp.Granted, err = t.canvass(id, candidacy{
		term: req.Term, lastIndex: req.LastLogIndex, lastTerm: req.LastLogTerm, trial: true,
	})
	return err
}
