package consensus

import (
	"bufio"
	"context"
	"net"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	// pipelineDepth is how many requests may wait behind the one that a follower is working on.
	pipelineDepth = 3
	// pipelineKeepalive is how often a request with no news is sent, to find a broken stream.
	pipelineKeepalive = 200 * time.Millisecond
	streamBufferBytes = 64 << 10
	// spareInterval is the least time between requests to a follower that the majority does without.
	spareInterval = 20 * time.Millisecond
)

// pipeline sends entries to a follower that is in step, without waiting for its answers. It has a
// stream of its own, which keeps the order. When it breaks, the library falls back on calls.
type pipeline struct {
	t        *transport
	to       string
	conn     net.Conn
	ctx      context.Context
	cancel   context.CancelFunc
	sent     chan *exchange
	answered chan raft.AppendFuture

	// spare is set while others make a majority before this follower answers. It then gets several
	// entries at a time, and syncs once for them all. If the others slow down, it answers first
	// and is spare no more.
	spare atomic.Bool

	buffer     wire.Writer
	lastCommit uint64
	lastSent   time.Time
}

// exchange is the library's AppendFuture. The library sees it only once it has been answered.
type exchange struct {
	began time.Time
	req   *raft.AppendEntriesRequest
	resp  *raft.AppendEntriesResponse
}

func (e *exchange) Error() error                          { return nil }
func (e *exchange) Start() time.Time                      { return e.began }
func (e *exchange) Request() *raft.AppendEntriesRequest   { return e.req }
func (e *exchange) Response() *raft.AppendEntriesResponse { return e.resp }

func (t *transport) AppendEntriesPipeline(id raft.ServerID, _ raft.ServerAddress) (raft.AppendPipeline, error) {
	conn, err := t.g.env.Peers.OpenStream(t.g.ctx, string(id), t.g.method("pipeline"))
	if err != nil {
		return nil, err
	}
	p := &pipeline{t: t, to: string(id), conn: conn, sent: make(chan *exchange, pipelineDepth), answered: make(chan raft.AppendFuture)}
	p.ctx, p.cancel = context.WithCancel(t.g.ctx)
	context.AfterFunc(p.ctx, func() { _ = conn.Close() })
	go p.readAnswers()
	return p, nil
}

func (p *pipeline) Consumer() <-chan raft.AppendFuture { return p.answered }

func (p *pipeline) Close() error {
	p.cancel()
	return nil
}

func (p *pipeline) AppendEntries(req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse) (raft.AppendFuture, error) {
	e := &exchange{began: time.Now(), req: req, resp: resp}
	quiet, news := e.began.Sub(p.lastSent), len(req.Entries) > 0 || req.LeaderCommitIndex != p.lastCommit
	if !news && quiet < pipelineKeepalive || p.spare.Load() && quiet < spareInterval {
		req.Entries = nil // the library offers them again with the next entry, or after commitNotice
		return e, p.ctx.Err()
	}
	trim(req)
	p.lastCommit, p.lastSent = req.LeaderCommitIndex, e.began
	select {
	case p.sent <- e:
	case <-p.ctx.Done():
		return nil, p.ctx.Err()
	}
	p.buffer = encodeAppend(newFrame(p.buffer), req)
	return e, writeFrame(p.conn, p.buffer, appendPatience)
}

func (p *pipeline) readAnswers() {
	defer p.cancel()
	buffered := bufio.NewReader(p.conn)
	for {
		// An idle stream carries keepalives, so silence means that it is broken.
		reply, err := readFrame(p.conn, buffered, appendPatience)
		if err != nil || len(p.sent) == 0 {
			return
		}
		e := <-p.sent
		if len(e.req.Entries) > 0 {
			p.spare.Store(p.t.majorityWithout(p.to, progress{e.req.Term, lastIndexOf(e.req)}))
		}
		if p.t.accept(p.to, e.req, reply, e.resp) != nil {
			return
		}
		success := e.resp.Success
		select {
		case p.answered <- e:
		case <-p.ctx.Done():
			return
		}
		if !success {
			return
		}
	}
}

func (t *transport) servePipeline(from string, conn net.Conn) {
	defer t.own(conn)()
	leader, buffered := header(from), bufio.NewReaderSize(conn, streamBufferBytes)
	var reply wire.Writer
	for {
		message, err := readFrame(conn, buffered, appendPatience)
		if err == nil {
			reply, err = t.answerAppend(context.Background(), leader, message, newFrame(reply))
		}
		if err != nil || writeFrame(conn, reply, appendPatience) != nil {
			return
		}
	}
}

// own closes conn when the group stops, or when the function that it returns is called.
func (t *transport) own(conn net.Conn) (release func()) {
	stop := context.AfterFunc(t.g.ctx, func() { _ = conn.Close() })
	return func() {
		stop()
		_ = conn.Close()
	}
}
