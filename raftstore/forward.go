package raftstore

import (
	"context"
	"errors"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/kv"
)

const (
	retryInterval = 20 * time.Millisecond
	// A request waits for a leader for this many election time-outs, which an election seldom takes.
	leaderWaitTimeouts = 6
)

// call is something that only the leader can do.
type call struct {
	method string
	serve  func(s *store, ctx context.Context, req []byte) ([]byte, error)
	// reads is set if the call changes nothing, and so can always be made again.
	reads bool
}

var (
	proposeCall   = call{method: "raftstore/propose", serve: (*store).servePropose}
	lockCall      = call{method: "raftstore/lock", serve: (*store).serveLock}
	getCall       = call{method: "raftstore/get", serve: (*store).serveGet, reads: true}
	readTxnCall   = call{method: "raftstore/read-txn", serve: (*store).serveReadTxn, reads: true}
	readIndexCall = call{method: "raftstore/read-index", serve: (*store).serveReadIndex, reads: true}
)

// onLeader makes a call on whichever node leads, waiting out an election if need be.
func (s *store) onLeader(ctx context.Context, c call, req []byte) ([]byte, error) {
	var giveUp time.Time
	for {
		reply, err := s.attempt(ctx, c, req)
		repeatable := kv.IsNotApplied(err) || planted.On(planted.RetryAppliedTwice)
		if !repeatable || !errors.Is(err, kv.ErrUnavailable) {
			return reply, err
		}
		if giveUp.IsZero() {
			giveUp = time.Now().Add(leaderWaitTimeouts * s.env.Options.ElectionTimeout)
			// The refusal must reach the client before its deadline, after which the outcome would be unknown.
			if deadline, ok := ctx.Deadline(); ok && deadline.Add(-2*retryInterval).Before(giveUp) {
				giveUp = deadline.Add(-2 * retryInterval)
			}
		}
		if time.Now().After(giveUp) {
			return nil, err
		}
		select {
		case <-s.group.LeaderChanged():
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return nil, err
		case <-s.ctx.Done():
			return nil, err
		}
	}
}

func (s *store) attempt(ctx context.Context, c call, req []byte) ([]byte, error) {
	sameLeader := *s.sameLeader.Load()
	leader, reachable := s.group.Route()
	switch {
	case leader == s.env.ID:
		return c.serve(s, ctx, req)
	case leader == "":
		return nil, s.noLeader()
	case !reachable:
		return nil, kv.ErrUnavailable.Refuse("node %s cannot reach the leader, %s", s.env.ID, leader)
	}
	s.forwards.Add(1)
	if c.reads || planted.On(planted.RetryAppliedTwice) {
		return s.callDuring(ctx, sameLeader, leader, c, req)
	}
	return s.env.Peers.Call(ctx, leader, c.method, req)
}

// callDuring makes a call that changes nothing, and gives up on a silent leader once it is replaced.
func (s *store) callDuring(ctx, sameLeader context.Context, leader string, c call, req []byte) ([]byte, error) {
	during, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(sameLeader, cancel)()
	reply, err := s.env.Peers.Call(during, leader, c.method, req)
	switch {
	case err == nil:
		return reply, nil
	case during.Err() != nil && ctx.Err() == nil:
		return nil, kv.ErrUnavailable.Refuse("node %s lost its leadership before it answered", leader)
	default:
		failure := *kv.AsError(err)
		failure.Outcome = kv.NotApplied
		return nil, &failure
	}
}

// trackLeaders keeps s.sameLeader current.
func (s *store) trackLeaders() {
	for s.ctx.Err() == nil {
		changed := s.group.LeaderChanged()
		sameLeader, end := context.WithCancel(s.ctx)
		s.sameLeader.Store(&sameLeader)
		select {
		case <-changed:
		case <-s.ctx.Done():
		}
		end()
	}
}

func (s *store) noLeader() error {
	return kv.ErrUnavailable.Refuse("node %s knows of no leader; is a majority of the nodes up and connected?",
		s.env.ID)
}
