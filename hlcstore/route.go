package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/kv"
)

const (
	firstRetryPause = 2 * time.Millisecond
	maxRetryPause   = 50 * time.Millisecond
)

// header goes with every request and reply between nodes.
type header struct {
	shard uint64
	clock stamp
}

func (h *header) fields(c *codec) {
	c.number(&h.shard)
	c.stamp(&h.clock)
}

// call is one kind of request to a shard's replica.
type call[Request, Reply any] struct {
	store *store
	// repeatable requests are sent again even if the first may have arrived.
	repeatable bool
	at         func(ctx context.Context, node string, shard int, req Request) (Reply, error)
}

// calls are all the requests that nodes make of each other's shards.
type calls struct {
	read     call[readRequest, readReply]
	write    call[writeRequest, writeReply]
	refresh  call[refreshRequest, refreshReply]
	decide   call[decideRequest, fate]
	resolve  call[resolveRequest, nothing]
	progress call[nothing, progress]
	running  call[txnRef, liveness]
}

func (s *store) registerCalls() {
	s.calls = calls{
		read:     newCall(s, "hlc.read", true, (*shard).read),
		write:    newCall(s, "hlc.write", false, (*shard).write),
		refresh:  newCall(s, "hlc.refresh", true, (*shard).refresh),
		decide:   newCall(s, "hlc.decide", false, (*shard).decide),
		resolve:  newCall(s, "hlc.resolve", true, (*shard).resolve),
		progress: newCall(s, "hlc.progress", true, (*shard).reportProgress),
		running:  newCall(s, "hlc.running", true, (*shard).reportLiveness),
	}
}

type codedPointer[T any] interface {
	*T
	coded
}

func newCall[Request, Reply any, RequestPointer codedPointer[Request], ReplyPointer codedPointer[Reply]](
	s *store, method string, repeatable bool, serve func(*shard, context.Context, Request) (Reply, error),
) call[Request, Reply] {
	s.env.Peers.Handle(method, func(ctx context.Context, _ string, data []byte) ([]byte, error) {
		var h header
		var req Request
		if err := decode(data, &h, RequestPointer(&req)); err != nil || h.shard >= uint64(len(s.shards)) {
			return nil, kv.ErrInternal.Refuse("node %s cannot read a %s request", s.env.ID, method)
		}
		if err := s.time.observe(h.clock); err != nil {
			return nil, err
		}
		reply, err := serve(s.shards[h.shard], ctx, req)
		if err != nil {
			return nil, err
		}
		return encode(s.header(0), ReplyPointer(&reply)), nil
	})
	at := func(ctx context.Context, node string, shard int, req Request) (Reply, error) {
		if node == s.env.ID {
			return serve(s.shards[shard], ctx, req)
		}
		var h header
		var reply Reply
		sent := req
		data, err := s.env.Peers.Call(ctx, node, method, encode(s.header(shard), RequestPointer(&sent)))
		if err == nil {
			err = decode(data, &h, ReplyPointer(&reply))
		}
		if err == nil {
			_ = s.time.observe(h.clock) // the answer stands, even from a clock too far ahead to follow
		}
		return reply, err
	}
	return call[Request, Reply]{store: s, repeatable: repeatable, at: at}
}

// header has a zero clock while this node's is in doubt.
func (s *store) header(shard int) *header {
	clock, _ := s.time.read()
	return &header{shard: uint64(shard), clock: clock.now}
}

// leaseholder sends a request to the shard's leaseholder, and follows the lease until ctx ends.
func (c call[Request, Reply]) leaseholder(ctx context.Context, shard int, req Request) (reply Reply, err error) {
	s := c.store
	for pause := firstRetryPause; ; pause = min(2*pause, maxRetryPause) {
		if leader := s.shards[shard].group.Leader(); leader != "" && s.env.Peers.Reachable(leader) {
			reply, err = c.at(ctx, leader, shard, req)
		} else {
			err = kv.ErrUnavailable.Refuse("node %s can reach no leader of shard %d", s.env.ID, shard)
		}
		failure := kv.AsError(err)
		if failure == nil || failure.Code != kv.ErrUnavailable || failure.Outcome != kv.NotApplied && !c.repeatable {
			return reply, err
		}
		if s.ctx.Err() != nil || !wait.Sleep(ctx, pause) {
			return reply, err
		}
	}
}
