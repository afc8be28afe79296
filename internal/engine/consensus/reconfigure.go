package consensus

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// A change that finds no leader is tried again after a pause that doubles between these.
const (
	minChangePause = 10 * time.Millisecond
	maxChangePause = 500 * time.Millisecond
)

// leavingTime is ample for a new leader to be elected and to remove the old one.
const leavingTime = 10 * time.Second

// AddMember adds a node, and returns once it has caught up and votes. If ctx ends first, the node
// may stay as a member with no vote. Any node takes the call, and it is safe to repeat.
func (g *Group) AddMember(ctx context.Context, id, address string) error {
	if id == "" || address == "" {
		return kv.ErrInvalid.Refuse("a new member needs an id and a peer address")
	}
	return g.requestChange(ctx, id, address)
}

// RemoveMember removes a node, unless the rest would lack a majority. Any node takes the call, and
// it is safe to repeat.
func (g *Group) RemoveMember(ctx context.Context, id string) error {
	return g.requestChange(ctx, id, "")
}

// requestChange asks whichever node leads. An empty address removes the member.
func (g *Group) requestChange(ctx context.Context, id, address string) error {
	var message wire.Writer
	message.Text(id)
	message.Text(address)
	maybeApplied := false
	for pause := minChangePause; ; pause = min(2*pause, maxChangePause) {
		var err error = kv.ErrUnavailable.Refuse("node %s knows of no leader", g.env.ID)
		if leader := g.Leader(); leader != "" {
			if _, err = g.env.Peers.Call(ctx, leader, g.method("members"), message); err == nil {
				return nil
			}
		}
		maybeApplied = maybeApplied || !kv.IsNotApplied(err)
		if !errors.Is(err, kv.ErrUnavailable) || g.ctx.Err() != nil || !wait.Sleep(ctx, pause) {
			failure := *kv.AsError(err)
			if maybeApplied {
				failure.Outcome = kv.Unknown
			}
			return &failure
		}
	}
}

func (g *Group) answerChange(ctx context.Context, _ string, message []byte) ([]byte, error) {
	r := wire.NewReader(message)
	id, address := r.Text(), r.Text()
	if err := r.Finish(); err != nil {
		return nil, err
	}
	// A deposed leader must not answer that there is nothing to do.
	if err := g.ReadBarrier(ctx); err != nil {
		return nil, err
	}
	if address == "" {
		return nil, g.remove(ctx, id)
	}
	return nil, g.add(ctx, id, address)
}

func (g *Group) add(ctx context.Context, id, address string) error {
	if g.env.Peers.Address(g.env.ID) == "" {
		return kv.ErrConflict.Refuse("node %s has no peer address; restart it with --peer-listen", g.env.ID)
	}
	base := g.appliedConfiguration()
	for _, other := range g.Members() {
		if other.ID != id && other.Address == address {
			return kv.ErrConflict.Refuse("%s is the address of member %s", address, other.ID)
		}
	}
	server, at := raft.ServerID(id), serverAddress(id, address)
	known, member := g.member(id)
	if known.Voter && known.Address != address && g.env.Peers.Address(id) != address {
		return kv.ErrConflict.Refuse("member %s is at %s; remove it before adding it at another address",
			id, known.Address)
	}
	g.env.Peers.Learn(id, address)
	if !known.Voter {
		if !member {
			g.transport.forget(id)
		}
		err := g.reconfigure(ctx, base, func() raft.Future { return g.raft.AddNonvoter(server, at, base, 0) })
		if err != nil {
			return err
		}
		if err := g.awaitCaughtUp(ctx, id); err != nil {
			return err
		}
	}
	base = g.appliedConfiguration()
	if _, member := g.member(id); !member {
		return kv.ErrConflict.InDoubt("node %s was removed while it caught up", id)
	}
	// This is done for a node that votes already too, because its address may have changed.
	return g.reconfigure(ctx, base, func() raft.Future { return g.raft.AddVoter(server, at, base, 0) })
}

// awaitCaughtUp returns once a follower gets to the end of the log within an election time-out.
func (g *Group) awaitCaughtUp(ctx context.Context, id string) error {
	term, _ := g.Leading()
	for {
		target, began := g.raft.LastIndex(), time.Now()
		for g.transport.matched(id, term) < target {
			if now, leading := g.Leading(); !leading || now != term {
				return kv.ErrUnavailable.InDoubt("node %s lost its leadership while %s caught up", g.env.ID, id)
			}
			if !wait.Sleep(ctx, maxPollPause) {
				return kv.ErrTimeout.InDoubt(
					"node %s has not caught up, and has no vote yet; is it running with --join?", id)
			}
		}
		if time.Since(began) < g.env.Options.ElectionTimeout {
			return nil
		}
	}
}

func (g *Group) remove(ctx context.Context, id string) error {
	base := g.appliedConfiguration()
	others, _ := g.otherVoters()
	if id == g.env.ID {
		if len(others) == 0 {
			return kv.ErrConflict.Refuse("node %s is the last voter", id)
		}
		g.askedToLeave.Store(new(time.Now()))
		if err := g.TransferTo(ctx, ""); err != nil {
			return kv.ErrUnavailable.Refuse("%s", kv.AsError(err).Detail)
		}
		return g.notLeader() // the caller asks the new one
	}
	if slices.Contains(others, id) {
		others = slices.DeleteFunc(others, func(other string) bool { return other == id })
		if reached, voters := g.countFollowing(ctx, others)+1, len(others)+1; reached <= voters/2 {
			return kv.ErrConflict.Refuse("without %s, only %d of %d voters could be reached", id, reached, voters)
		}
	}
	return g.reconfigure(ctx, base, func() raft.Future { return g.raft.RemoveServer(raft.ServerID(id), base, 0) })
}

// Leaving reports whether this node has lately handed its leadership over in order to be removed. Only
// another leader can remove it, so the leadership must not be handed back meanwhile.
func (g *Group) Leaving() bool {
	asked := g.askedToLeave.Load()
	return asked != nil && time.Since(*asked) < leavingTime
}

// countFollowing counts the nodes that are able to vote and are in this leader's term. It asks each for
// its status anew, because the last one heard of a node that has just joined says that it cannot vote.
func (g *Group) countFollowing(ctx context.Context, ids []string) int {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	term := g.raft.CurrentTerm()
	var following atomic.Int64
	var calls sync.WaitGroup
	for _, id := range ids {
		if !g.env.Peers.Reachable(id) {
			continue
		}
		calls.Go(func() {
			_, err := g.trust.exchange(ctx, id)
			if err == nil && len(g.able([]string{id})) > 0 && g.isInTerm(ctx, id, term) {
				following.Add(1)
			}
		})
	}
	calls.Wait()
	return int(following.Load())
}

// appliedConfiguration returns the index of the last configuration that was applied. A change reads
// it before it checks the members, and passes it to the library, which refuses the change if a later
// configuration exists. So two changes at once cannot both rest on checks of the same members.
func (g *Group) appliedConfiguration() uint64 { return g.state.applied.Load().configurationIndex }

// reconfigure waits for a change of the configuration at index base.
func (g *Group) reconfigure(ctx context.Context, base uint64, start func() raft.Future) error {
	switch err := g.await(ctx, start); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return kv.ErrTimeout.InDoubt("the change of members was not committed in time")
	case strings.HasPrefix(err.Error(), fmt.Sprintf("configuration changed since %d ", base)):
		return kv.ErrUnavailable.Refuse("another change of members came first") // requestChange starts again
	default:
		return kv.ErrUnavailable.InDoubt("change the members: %v", err)
	}
}
