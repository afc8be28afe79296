package consensus

import (
	"cmp"
	"context"
	"strings"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

func (t *transport) listen() {
	peers := t.g.env.Peers
	peers.Handle(t.g.method("append"), func(ctx context.Context, from string, message []byte) ([]byte, error) {
		return t.answerAppend(ctx, from, message, nil)
	})
	peers.Handle(t.g.method("vote"), t.answerCandidacy)
	peers.Handle(t.g.method("stand"), t.answerTransfer)
	peers.HandleStream(t.g.method("pipeline"), t.servePipeline)
	peers.HandleStream(t.g.method("snapshot"), t.serveSnapshot)
}

// deliver hands a request to the library's main loop. Once the loop has it, the answer is awaited
// whatever becomes of ctx, so that the caller's locks cover all that the request does.
func deliver[Response any](ctx context.Context, t *transport, request raft.WithRPCHeader) (*Response, error) {
	answer := make(chan raft.RPCResponse, 1)
	if t.g.ctx.Err() != nil {
		return nil, t.g.stopped()
	}
	select {
	case t.inbox <- raft.RPC{Command: request, Reader: strings.NewReader(""), RespChan: answer}:
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-t.g.ctx.Done():
		return nil, t.g.stopped()
	}
	select {
	case a := <-answer:
		if t.g.ctx.Err() == nil { // or the loop may have been halted half-way
			response, _ := a.Response.(*Response)
			return response, a.Error
		}
	case <-t.g.ctx.Done():
	}
	return nil, t.g.interrupted()
}

// answerAppend appends its answer to reply. It acknowledges entries only once they are on disk.
func (t *transport) answerAppend(
	ctx context.Context, from string, message []byte, reply wire.Writer,
) (wire.Writer, error) {
	req, err := decodeAppend(header(from), message)
	if err != nil {
		return nil, err
	}
	committed := req.LeaderCommitIndex
	if err := t.g.trust.checkLeader(ctx, from, logEnd{req.Term, max(committed, lastIndexOf(req))}); err != nil {
		return nil, err
	}
	if !isHeartbeat(req) {
		// Entries that the disk cannot take would pile up in memory.
		if err := cmp.Or(t.g.env.DiskFault(), t.g.checkHistory(from, req)); err != nil {
			return nil, err
		}
		// The library would commit up to the end of this node's log, past what the request vouches for.
		req.LeaderCommitIndex = min(committed, lastIndexOf(req))
		// This comes before the entries are applied, so that whoever waits for them finds the node caught up.
		t.g.state.startupCommit.CompareAndSwap(0, committed)
		t.awaitMachine(ctx)
	}
	t.appending.RLock()
	resp, err := deliver[raft.AppendEntriesResponse](ctx, t, req)
	t.appending.RUnlock()
	if err != nil {
		return nil, err
	}
	if resp.Success {
		if err := t.g.log.sync(lastIndexOf(req)); err != nil {
			return nil, err
		}
	}
	return encodeAppended(reply, resp), nil
}

// awaitMachine holds a request back while the machine is far behind, which slows the leader down.
// The library would instead block its main loop on a full queue, and miss heartbeats.
func (t *transport) awaitMachine(ctx context.Context) {
	const backlog = 64 // entries; the queue holds 128 batches of them
	if queued := t.g.raft.AppliedIndex(); queued > t.g.Applied().Index+backlog {
		ctx, cancel := context.WithTimeout(ctx, appendTimeout/2)
		defer cancel()
		_ = t.g.AwaitApplied(ctx, queued-backlog) // after the time-out the request goes ahead anyway
	}
}

func (t *transport) answerCandidacy(ctx context.Context, from string, message []byte) ([]byte, error) {
	c, err := decodeCandidacy(message)
	if err != nil {
		return nil, err
	}
	if err := t.g.trust.checkPeer(ctx, from); err != nil {
		return nil, err
	}
	if !t.g.trust.mayVote(c) {
		voteWithheld.Taken()
		return encodeVerdict(nil, t.g.raft.CurrentTerm(), false), nil
	}
	// The library refuses a candidate whose id is not a voter in this node's configuration. But this
	// node may have missed the entry that made it one, and Raft needs no such rule: a removed node is
	// held off by the pre-vote. So the header names some voter, and only its address names the
	// candidate, which is what the library records.
	sender := header(from)
	if voters := t.g.voters(); len(voters) > 0 {
		sender.ID = []byte(voters[0])
	}
	if c.preVote {
		resp, err := deliver[raft.RequestPreVoteResponse](ctx, t, &raft.RequestPreVoteRequest{
			RPCHeader: sender, Term: c.term, LastLogIndex: c.log.index, LastLogTerm: c.log.term,
		})
		if err != nil {
			return nil, err
		}
		return encodeVerdict(nil, resp.Term, resp.Granted), nil
	}
	resp, err := deliver[raft.RequestVoteResponse](ctx, t, &raft.RequestVoteRequest{
		RPCHeader: sender, Term: c.term, LastLogIndex: c.log.index, LastLogTerm: c.log.term,
		LeadershipTransfer: c.transfer,
	})
	if err != nil {
		return nil, err
	}
	return encodeVerdict(nil, resp.Term, resp.Granted), nil
}

// answerTransfer stands for election at the leader's request, unless that request is an old one.
func (t *transport) answerTransfer(ctx context.Context, from string, message []byte) ([]byte, error) {
	if wire.NewReader(message).Uint() != t.g.raft.CurrentTerm() || t.g.raft.State() != raft.Follower {
		return nil, kv.ErrUnavailable.Refuse("node %s no longer follows %s", t.g.env.ID, from)
	}
	if err := cmp.Or(t.g.trust.checkPeer(ctx, from), t.g.CheckSpace()); err != nil {
		return nil, err
	}
	if !t.g.trust.mayLead() {
		return nil, kv.ErrUnavailable.Refuse("node %s is still being refilled", t.g.env.ID)
	}
	_, err := deliver[raft.TimeoutNowResponse](ctx, t, &raft.TimeoutNowRequest{RPCHeader: header(from)})
	return nil, err
}
