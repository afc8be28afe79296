package consensus

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	// appendTimeout is how long a follower may take over one request, beside its transferTime.
	appendTimeout = 5 * time.Second
	// A failed request is repeated after appendRetry. If the follower could be reached and refused
	// it, the pause doubles up to maxAppendRetry.
	appendRetry    = 20 * time.Millisecond
	maxAppendRetry = 320 * time.Millisecond
)

// transport is the library's Transport, on top of the peer transport. This file makes the calls,
// and inbound.go answers them.
type transport struct {
	g *Group
	// inbox carries requests to the library's main loop.
	inbox chan raft.RPC
	// appending is held for writing while a snapshot is installed, so that the log stands still.
	appending sync.RWMutex
	// receiving is held while a snapshot is received.
	receiving sync.Mutex

	// mu guards followers and the fields of each follower.
	mu        sync.Mutex
	followers map[string]*follower
}

var _ raft.WithPreVote = (*transport)(nil)

func newTransport(g *Group) *transport {
	return &transport{g: g, inbox: make(chan raft.RPC), followers: map[string]*follower{}}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.inbox }

func (t *transport) LocalAddr() raft.ServerAddress { return raft.ServerAddress(t.g.env.ID) }

func (t *transport) EncodePeer(id raft.ServerID, _ raft.ServerAddress) []byte { return []byte(id) }

func (t *transport) DecodePeer(id []byte) raft.ServerAddress { return raft.ServerAddress(id) }

// SetHeartbeatHandler declines the fast path, which races with the main loop: a deposed leader
// could stamp entries with its successor's term.
func (t *transport) SetHeartbeatHandler(func(raft.RPC)) {}

func (t *transport) TimeoutNow(
	raft.ServerID, raft.ServerAddress, *raft.TimeoutNowRequest, *raft.TimeoutNowResponse,
) error {
	return errors.New("leadership is handed over by TransferTo")
}

// maySend returns nil if this node may act as a leader or a candidate towards another.
func (t *transport) maySend(ctx context.Context, id string) error {
	t.g.library() // the library may send before Open has returned
	if t.g.aside.Load() {
		return errors.New("this node has stepped aside because of its disk")
	}
	return t.g.trust.checkPeer(ctx, id)
}

func (t *transport) call(id raft.ServerID, method string, message []byte, timeout time.Duration) ([]byte, error) {
	ctx, cancel := context.WithTimeout(t.g.ctx, timeout+transferTime(len(message)))
	defer cancel()
	if err := t.maySend(ctx, string(id)); err != nil {
		return nil, err
	}
	return t.g.env.Peers.Call(ctx, string(id), t.g.method(method), message)
}

func (t *transport) openStream(id raft.ServerID, name string) (net.Conn, error) {
	if err := t.maySend(t.g.ctx, string(id)); err != nil {
		return nil, err
	}
	return t.g.env.Peers.OpenStream(t.g.ctx, string(id), t.g.method(name))
}

// fill loads the data of a request's entries, and drops those past a limit in bytes. The library
// goes on from the entries that remain. fill reports whether the request is as large as one can be.
func (t *transport) fill(req *raft.AppendEntriesRequest, limit int) (full bool, err error) {
	for i, entry := range req.Entries {
		if entry.Data, err = t.g.log.load(entry); err != nil {
			return false, err
		}
		if limit -= len(entry.Data); limit <= 0 {
			req.Entries = req.Entries[:i+1]
			return true, nil
		}
	}
	return len(req.Entries) >= maxAppendEntries, nil
}

// AppendEntries does not fail while the follower is still wanted. The library answers each failure
// with a longer sleep, of up to ten seconds, that a healed link would not interrupt.
func (t *transport) AppendEntries(
	id raft.ServerID, _ raft.ServerAddress, req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse,
) error {
	if isHeartbeat(req) {
		return t.heartbeat(id, req, resp)
	}
	full, err := t.fill(req, t.callBytes(string(id)))
	if err != nil {
		return err
	}
	message := encodeAppend(nil, req)
	for pause := appendRetry; ; pause = min(2*pause, maxAppendRetry) {
		sent := time.Now()
		reply, err := t.call(id, "append", message, appendTimeout)
		if err == nil {
			if full {
				t.adaptCallBytes(string(id), time.Since(sent))
			}
			return t.accept(string(id), req, reply, resp)
		}
		if !t.awaitRetry(id, req.Term, pause) {
			return err
		}
	}
}

func (t *transport) heartbeat(id raft.ServerID, req *raft.AppendEntriesRequest,
	resp *raft.AppendEntriesResponse) error {
	sent := time.Now()
	reply, err := t.call(id, "append", encodeAppend(nil, req), t.g.env.Options.ElectionTimeout)
	if err != nil {
		return err
	}
	voters, needed := t.g.otherVoters()
	t.g.latency.observe(string(id), sent, time.Now(), voters, needed)
	return decodeAppended(reply, resp)
}

// awaitRetry pauses, and reports whether this node still leads the follower in term. The pause ends
// early when a follower that could not take entries says that it can.
func (t *transport) awaitRetry(id raft.ServerID, term uint64, pause time.Duration) bool {
	able := func() bool { return len(t.g.able([]string{string(id)})) > 0 }
	for wasAble := able(); pause > 0 && (wasAble || !able()); pause -= appendRetry {
		if !wait.Sleep(t.g.ctx, appendRetry) {
			return false
		}
	}
	_, member := t.g.member(string(id))
	return member && t.g.raft.State() == raft.Leader && t.g.raft.CurrentTerm() == term
}

// accept decodes a follower's answer. The library takes the leader's own copy for granted, so a
// success is held back until that copy is on disk (invariant 1).
func (t *transport) accept(
	id string, req *raft.AppendEntriesRequest, reply []byte, resp *raft.AppendEntriesResponse,
) error {
	if err := decodeAppended(reply, resp); err != nil || !resp.Success {
		return err
	}
	t.noteAccepted(id, req)
	return t.g.log.awaitSynced(lastIndexOf(req))
}

// voteTimeout is how long a candidate waits for a vote. It ignores one that comes later.
func (g *Group) voteTimeout() time.Duration { return 2 * g.env.Options.ElectionTimeout }

func (t *transport) requestVote(id raft.ServerID, c candidacy) (term uint64, granted bool, err error) {
	if !t.g.trust.mayLead() {
		return 0, false, errors.New("this node may not lead yet")
	}
	sent := time.Now()
	reply, err := t.call(id, "vote", c.encode(), t.g.voteTimeout())
	if err != nil {
		return 0, false, err
	}
	term, granted, err = decodeVerdict(reply)
	return term, granted && time.Since(sent) < t.g.voteTimeout(), err
}

func (t *transport) RequestVote(
	id raft.ServerID, _ raft.ServerAddress, req *raft.RequestVoteRequest, resp *raft.RequestVoteResponse,
) (err error) {
	c := candidacy{term: req.Term, log: logEnd{req.LastLogTerm, req.LastLogIndex}, transfer: req.LeadershipTransfer}
	resp.Term, resp.Granted, err = t.requestVote(id, c)
	return err
}

func (t *transport) RequestPreVote(
	id raft.ServerID, _ raft.ServerAddress, req *raft.RequestPreVoteRequest, resp *raft.RequestPreVoteResponse,
) (err error) {
	c := candidacy{term: req.Term, log: logEnd{req.LastLogTerm, req.LastLogIndex}, preVote: true}
	resp.Term, resp.Granted, err = t.requestVote(id, c)
	return err
}
