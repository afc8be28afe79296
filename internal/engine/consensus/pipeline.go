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
	// surplusInterval is the least time between requests that are not full, to a follower that commits do
	// not wait for (see pipeline.surplus).
	surplusInterval = 20 * time.Millisecond
)

// pipeline sends entries to a follower that is in step, without waiting for its answers. It has a
// stream of its own, which keeps the order. When it breaks, the library falls back on calls.
type pipeline struct {
	t      *transport
	to     string
	conn   net.Conn
	ctx    context.Context
	cancel context.CancelFunc
	// sent holds the requests that await an answer, in order.
	sent     chan *exchange
	answered chan raft.AppendFuture

	// surplus is set while other followers make a majority before this one answers. It then gets
	// several entries at a time, and syncs once for them all. If the others slow down, it answers
	// first, which clears the flag.
	surplus atomic.Bool

	// Only AppendEntries uses these, which the library calls from one goroutine.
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
	conn, err := t.openStream(id, "pipeline")
	if err != nil {
		return nil, err
	}
	p := &pipeline{
		t: t, to: string(id), conn: conn, sent: make(chan *exchange, pipelineDepth),
		answered: make(chan raft.AppendFuture),
	}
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

func (p *pipeline) AppendEntries(
	req *raft.AppendEntriesRequest, resp *raft.AppendEntriesResponse,
) (raft.AppendFuture, error) {
	if err := p.t.maySend(p.ctx, p.to); err != nil {
		return nil, err
	}
	full, err := p.t.fill(req, maxAppendBytes)
	if err != nil {
		return nil, err
	}
	e := &exchange{began: time.Now(), req: req, resp: resp}
	quiet, news := e.began.Sub(p.lastSent), len(req.Entries) > 0 || req.LeaderCommitIndex != p.lastCommit
	// A full request never waits, or a surplus follower could not keep up with a busy leader.
	if !news && quiet < pipelineKeepalive || p.surplus.Load() && !full && quiet < surplusInterval {
		req.Entries = nil // the library offers them again with the next entry, or after commitNotice
		return e, p.ctx.Err()
	}
	p.lastCommit, p.lastSent = req.LeaderCommitIndex, e.began
	select {
	case p.sent <- e:
	case <-p.ctx.Done():
		return nil, p.ctx.Err()
	}
	frame := encodeAppend(newFrame(p.buffer), req)
	if cap(frame) <= 2*maxAppendBytes {
		p.buffer = frame
	}
	return e, writeFrame(p.conn, frame, appendTimeout)
}

func (p *pipeline) readAnswers() {
	defer p.cancel()
	buffered := bufio.NewReader(p.conn)
	for {
		// An idle stream carries keepalives, so silence means that it is broken.
		reply, err := readFrame(p.conn, buffered, appendTimeout)
		if err != nil || len(p.sent) == 0 {
			return
		}
		e := <-p.sent
		if len(e.req.Entries) > 0 {
			p.surplus.Store(p.t.majorityWithout(p.to, e.req.Term, lastIndexOf(e.req)))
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
	defer t.closeWithGroup(conn)()
	buffered := bufio.NewReaderSize(conn, streamBufferBytes)
	var reply wire.Writer
	for {
		message, err := readFrame(conn, buffered, appendTimeout)
		if err == nil {
			reply, err = t.answerAppend(context.Background(), from, message, newFrame(reply))
		}
		if err != nil || writeFrame(conn, reply, appendTimeout) != nil {
			return
		}
	}
}

// closeWithGroup closes conn when the group stops, or when the function that it returns is called.
func (t *transport) closeWithGroup(conn net.Conn) (release func()) {
	stop := context.AfterFunc(t.g.ctx, func() { _ = conn.Close() })
	return func() {
		stop()
		_ = conn.Close()
	}
}
