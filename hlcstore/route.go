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
	// clock is the sender's, or zero if the sender does not trust its clock.
	clock stamp
}

// call is one kind of request to a shard's replica.
type call[Request, Reply any] struct {
	store *store
	kind  callKind
	// at sends the request to one node, which may be this one.
	at func(ctx context.Context, node string, shard int, req Request) (Reply, error)
}

type callKind int

const (
	// sentOnce is sent again only if the last attempt certainly had no effect.
	sentOnce callKind = iota
	// repeatable is sent again even if the last attempt may have arrived.
	repeatable
	// clockless is repeatable and carries no clock, so that a node with a bad one is answered too.
	clockless
)

const progressMethod = "hlc.progress"

// calls are all the requests that nodes make of each other's shards.
type calls struct {
	read     call[readRequest, readReply]
	write    call[writeRequest, writeReply]
	refresh  call[refreshRequest, answer]
	decide   call[decideRequest, txnStatus]
	resolve  call[resolveRequest, nothing]
	progress call[nothing, progress]
	running  call[txnRef, answer]
}

func (s *store) registerCalls() {
	s.calls = calls{
		read:     newCall(s, "hlc.read", repeatable, (*shard).read),
		write:    newCall(s, "hlc.write", sentOnce, (*shard).write),
		refresh:  newCall(s, "hlc.refresh", repeatable, (*shard).refresh),
		decide:   newCall(s, "hlc.decide", sentOnce, (*shard).decide),
		resolve:  newCall(s, "hlc.resolve", repeatable, (*shard).resolve),
		progress: newCall(s, progressMethod, clockless, (*shard).reportProgress),
		running:  newCall(s, "hlc.running", clockless, (*shard).reportLiveness),
	}
}

type pointerTo[T any] interface {
	*T
	encodable
}

// newCall registers serve as the handler of a method, and returns the way to call it.
func newCall[Request, Reply any, RequestPointer pointerTo[Request], ReplyPointer pointerTo[Reply]](
	s *store, method string, kind callKind, serve func(*shard, context.Context, Request) (Reply, error),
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
		return encode(&header{clock: s.clockOrZero()}, ReplyPointer(&reply)), nil
	})
	at := func(ctx context.Context, node string, shard int, req Request) (Reply, error) {
		if node == s.env.ID {
			return serve(s.shards[shard], ctx, req)
		}
		h, sent := header{shard: uint64(shard)}, req // the copy keeps req off the heap on the local path
		if kind != clockless {
			h.clock = s.clockOrZero()
		}
		var reply Reply
		data, err := s.env.Peers.Call(ctx, node, method, encode(&h, RequestPointer(&sent)))
		if err == nil {
			err = decode(data, &h, ReplyPointer(&reply))
		}
		if err == nil {
			_ = s.time.observe(h.clock) // the answer stands, even from a clock too far ahead to follow
		}
		return reply, err
	}
	return call[Request, Reply]{store: s, kind: kind, at: at}
}

func (s *store) clockOrZero() stamp {
	clock, _ := s.time.read()
	return clock.now
}

func (s *store) leads(shard int) bool { return s.shards[shard].group.Leader() == s.env.ID }

// forClient is leaseholder for a step that a client waits for, and counts its round trip.
func (c call[Request, Reply]) forClient(ctx context.Context, shard int, req Request) (Reply, error) {
	if !c.store.leads(shard) {
		c.store.counters.roundTrips.Add(1)
	}
	return c.leaseholder(ctx, shard, req)
}

// leaseholder sends a request to the shard's leaseholder, and follows the lease until ctx ends.
func (c call[Request, Reply]) leaseholder(ctx context.Context, shard int, req Request) (reply Reply, err error) {
	s := c.store
	for pause := firstRetryPause; ; pause = min(2*pause, maxRetryPause) {
		if leader, reachable := s.shards[shard].group.Route(); reachable {
			reply, err = c.at(ctx, leader, shard, req)
		} else {
			err = kv.ErrUnavailable.Refuse("node %s can reach no leader of shard %d", s.env.ID, shard)
		}
		failure := kv.AsError(err)
		if failure == nil || failure.Code != kv.ErrUnavailable {
			return reply, err
		}
		mayRepeat := failure.Outcome == kv.NotApplied || c.kind != sentOnce
		if !mayRepeat || s.ctx.Err() != nil || !wait.Sleep(ctx, pause) {
			return reply, err
		}
	}
}
