package consensus

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// maxPollPause is the longest pause in a loop that waits for other nodes.
	maxPollPause = 20 * time.Millisecond
	// removalGrace is how long a removed node stays connected, so that it hears of its removal.
	removalGrace = 5 * time.Second
)

// supervise announces changes of leader, keeps the peer transport in step with the members, and
// watches the disk. It never waits for the disk or the library's main loop, so it goes on when they hang.
func (g *Group) supervise() {
	observed := make(chan raft.Observation, 1)
	g.raft.RegisterObserver(raft.NewObserver(observed, false, func(o *raft.Observation) bool {
		_, relevant := o.Data.(raft.LeaderObservation)
		return relevant
	}))
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	leader, lastSeen := "", map[string]time.Time{}
	var diskFault error
	for {
		diskFault = g.watchDisk(diskFault)
		g.alone.Store(len(g.voters()) < 2)
		for _, member := range g.learnAddresses() {
			lastSeen[member.ID] = time.Now()
		}
		if now := g.Leader(); now != leader {
			if leader != "" {
				g.formerLeader.Store(new(leader))
			}
			if leader = now; leader != "" {
				g.leaderChanges.Add(1)
				g.env.Log.Info("new leader", "group", g.cfg.Name, "leader", leader, "term", g.raft.CurrentTerm())
			}
			g.leaderChanged.raise()
		}
		for id, seen := range lastSeen {
			if _, member := g.member(id); !member && time.Since(seen) > removalGrace {
				delete(lastSeen, id)
				g.transport.forget(id)
				g.env.Peers.Forget(id)
			}
		}
		select {
		case <-observed:
		case <-ticker.C:
		case <-g.ctx.Done():
			g.leaderChanged.raise()
			// The library is shut down here and not in Close, because it must stop after a failure too.
			_ = g.raft.Shutdown().Error() // always nil
			return
		}
	}
}

// actAsLeader commits an empty entry in each term that this node leads (invariant 6), because the
// machine never sees the library's own no-op. It tries for as long as the node leads. It also hands
// the leadership over when the disk is nearly full, so that one disk does not stop all writes.
func (g *Group) actAsLeader() {
	for {
		select {
		case <-g.raft.LeaderCh():
		case <-time.After(g.env.Options.ElectionTimeout):
		case <-g.ctx.Done():
			return
		}
		_, leading := g.Leading()
		if leading && g.env.DiskFault() == nil && (g.CheckSpace() != nil || buggifyTransfer.Fires()) {
			_ = g.TransferTo(g.ctx, "") // the next round tries again
		}
		if leading || g.raft.State() != raft.Leader {
			continue
		}
		term := g.raft.CurrentTerm()
		if g.await(g.ctx, func() raft.Future { return g.raft.Apply(encodeEntry(term, nil), 0) }) == nil {
			g.ledTerm.Store(term)
			g.CaughtUp() // fixes startupCommit, if this is the first leader that the process knows
		}
	}
}

// await bounds a call of the library, whose futures have no deadline.
func (g *Group) await(ctx context.Context, start func() raft.Future) error {
	settled := make(chan error, 1)
	go func() { settled <- start().Error() }()
	select {
	case err := <-settled:
		return err
	case <-ctx.Done():
		return ctx.Err()
	case <-g.ctx.Done():
		return raft.ErrRaftShutdown
	}
}

// campaignEarly spares a favourite, or a node that is alone, the wait before the first election.
func (g *Group) campaignEarly() {
	pause := time.Millisecond
	for g.Leader() == "" && g.raft.State() == raft.Follower {
		others, needed := g.otherVoters()
		if g.trust.mayLead() && len(g.servers()) > 0 {
			if !g.cfg.Favourite && needed > 0 {
				return
			}
			if len(g.able(others)) >= needed {
				g.expireElectionTimer()
				return
			}
		}
		if !wait.Sleep(g.ctx, pause) {
			return
		}
		pause = min(2*pause, maxPollPause)
	}
}

// expireElectionTimer makes the library check at once whether it has heard from a leader, which it
// does whenever its time-out is shortened.
func (g *Group) expireElectionTimer() {
	usual := g.raft.ReloadableConfig()
	longer := usual
	longer.HeartbeatTimeout++
	longer.ElectionTimeout++
	if err := errors.Join(g.raft.ReloadConfig(longer), g.raft.ReloadConfig(usual)); err != nil {
		g.fail(err)
	}
}

// TransferTo hands this node's leadership to a voter, or to the best one if id is "". New commands
// are refused meanwhile, for two election time-outs at most. It returns once another node leads.
func (g *Group) TransferTo(ctx context.Context, id string) error {
	term, leading := g.Leading()
	switch {
	case !leading:
		return g.notLeader()
	case id == g.env.ID:
		return nil
	}
	candidates, _ := g.otherVoters()
	candidates = g.able(slices.DeleteFunc(candidates, func(other string) bool { return id != "" && other != id }))
	if len(candidates) == 0 {
		return kv.ErrUnavailable.Refuse("node %s cannot reach a voter that is able to take over", g.env.ID)
	}
	if !g.proposals.setTransferring(true) {
		return kv.ErrUnavailable.Refuse("node %s is already handing its leadership over", g.env.ID)
	}
	defer g.proposals.setTransferring(false)
	ctx, cancel := context.WithTimeout(ctx, 2*g.env.Options.ElectionTimeout)
	defer cancel()

	target, err := g.pickSuccessor(ctx, term, candidates)
	if err != nil {
		return err
	}
	for leader := g.Leader(); leader == "" || leader == g.env.ID; leader = g.Leader() {
		if !wait.Sleep(ctx, time.Millisecond) {
			return kv.ErrTimeout.InDoubt("node %s did not take over in time", target)
		}
	}
	return nil
}

// pickSuccessor waits until no command is under way, and returns the first candidate that holds the
// whole log and agrees to stand for election.
func (g *Group) pickSuccessor(ctx context.Context, term uint64, candidates []string) (string, error) {
	var message wire.Writer
	message.Uint(term)
	for {
		caughtUp := slices.IndexFunc(candidates, func(id string) bool {
			return g.proposals.idle() && g.transport.matched(id, term) >= g.raft.LastIndex()
		})
		if caughtUp >= 0 {
			id := candidates[caughtUp]
			_, err := g.env.Peers.Call(ctx, id, g.method("stand"), message)
			candidates = slices.Delete(candidates, caughtUp, caughtUp+1)
			if !kv.IsNotApplied(err) || len(candidates) == 0 {
				return id, err
			}
		}
		if !wait.Sleep(ctx, time.Millisecond) {
			return "", kv.ErrTimeout.Refuse("no voter caught up with node %s in time", g.env.ID)
		}
	}
}
