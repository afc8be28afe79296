package consensus

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const changeRetry = 25 * time.Millisecond

// serverAddress starts with the id, because the library wants addresses unique and not empty.
func serverAddress(id, address string) raft.ServerAddress {
	return raft.ServerAddress(id + "@" + address)
}

func (g *Group) servers() []raft.Server {
	return g.library().GetConfiguration().Configuration().Servers
}

func memberOf(server raft.Server) kv.Member {
	id := string(server.ID)
	return kv.Member{ID: id, Address: strings.TrimPrefix(string(server.Address), id+"@"), Voter: server.Suffrage == raft.Voter}
}

// Members returns the members as this node knows them, sorted by id.
func (g *Group) Members() []kv.Member {
	var members []kv.Member
	for _, server := range g.servers() {
		members = append(members, memberOf(server))
	}
	slices.SortFunc(members, func(a, b kv.Member) int { return strings.Compare(a.ID, b.ID) })
	return members
}

func (g *Group) member(id string) (kv.Member, bool) {
	for _, server := range g.servers() {
		if string(server.ID) == id {
			return memberOf(server), true
		}
	}
	return kv.Member{}, false
}

// otherVoters also returns how many of them this node needs for a majority.
func (g *Group) otherVoters() (ids []string, needed int) {
	voters, own := 0, 0
	for _, server := range g.servers() {
		if server.Suffrage != raft.Voter {
			continue
		}
		if voters++; string(server.ID) == g.env.ID {
			own = 1
		} else {
			ids = append(ids, string(server.ID))
		}
	}
	return ids, voters/2 + 1 - own
}

func (g *Group) role() (leads, alone bool) {
	if g.library().State() != raft.Leader {
		return false, false
	}
	_, needed := g.otherVoters()
	return true, needed == 0
}

func (g *Group) learnAddresses() []kv.Member {
	members := g.Members()
	for _, member := range members {
		if member.Address != "" {
			g.env.Peers.Learn(member.ID, member.Address)
		}
	}
	return members
}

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
	doubtful := false
	for {
		var err error = kv.ErrUnavailable.Refuse("node %s knows of no leader", g.env.ID)
		if leader := g.Leader(); leader != "" {
			if _, err = g.env.Peers.Call(ctx, leader, g.method("members"), message); err == nil {
				return nil
			}
		}
		doubtful = doubtful || !kv.IsNotApplied(err)
		if !errors.Is(err, kv.ErrUnavailable) || g.ctx.Err() != nil || !wait.Sleep(ctx, changeRetry) {
			failure := *kv.AsError(err)
			if doubtful {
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
	for _, other := range g.Members() {
		if other.ID != id && other.Address == address {
			return kv.ErrConflict.Refuse("%s is the address of member %s", address, other.ID)
		}
	}
	server, at := raft.ServerID(id), serverAddress(id, address)
	known, member := g.member(id)
	if known.Voter && known.Address != address && g.env.Peers.Address(id) != address {
		return kv.ErrConflict.Refuse("member %s is at %s; remove it before adding it at another address", id, known.Address)
	}
	g.env.Peers.Learn(id, address)
	if !known.Voter {
		if !member {
			g.transport.setProgress(id, progress{})
		}
		if err := g.reconfigure(ctx, func() raft.Future { return g.raft.AddNonvoter(server, at, 0, 0) }); err != nil {
			return err
		}
		if err := g.awaitCaughtUp(ctx, id); err != nil {
			return err
		}
	}
	// Also for one who votes already: the entry that says so may not be committed yet.
	return g.reconfigure(ctx, func() raft.Future { return g.raft.AddVoter(server, at, 0, 0) })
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
			if !wait.Sleep(ctx, pollInterval) {
				return kv.ErrTimeout.InDoubt("node %s has not caught up, and has no vote yet; is it running with --join?", id)
			}
		}
		if time.Since(began) < g.env.Options.ElectionTimeout {
			return nil
		}
	}
}

func (g *Group) remove(ctx context.Context, id string) error {
	others, _ := g.otherVoters()
	if id == g.env.ID {
		if len(others) == 0 {
			return kv.ErrConflict.Refuse("node %s is the last voter", id)
		}
		if err := g.TransferTo(ctx, ""); err != nil {
			return kv.ErrUnavailable.Refuse("%s", kv.AsError(err).Detail)
		}
		return g.notLeader() // the caller asks the new one
	}
	if slices.Contains(others, id) {
		others = slices.DeleteFunc(others, func(other string) bool { return other == id })
		if reached, voters := g.countReachable(others)+1, len(others)+1; reached <= voters/2 {
			return kv.ErrConflict.Refuse("without %s, only %d of %d voters could be reached", id, reached, voters)
		}
	}
	return g.reconfigure(ctx, func() raft.Future { return g.raft.RemoveServer(raft.ServerID(id), 0, 0) })
}

func (g *Group) reconfigure(ctx context.Context, start func() raft.Future) error {
	switch err := g.await(ctx, start); {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return kv.ErrTimeout.InDoubt("the change of members was not committed in time")
	default:
		return kv.ErrUnavailable.InDoubt("change the members: %v", err)
	}
}
