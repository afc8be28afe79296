package consensus

import (
	"context"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	pollInterval = 5 * time.Millisecond
	// partingTime is how long a removed node stays connected, so that it hears of its removal.
	partingTime = 5 * time.Second
)

// followLeaders announces changes of leader, and keeps the peer transport in step with the members.
func (g *Group) followLeaders() {
	observed := make(chan raft.Observation, 1)
	g.raft.RegisterObserver(raft.NewObserver(observed, false, func(o *raft.Observation) bool {
		_, relevant := o.Data.(raft.LeaderObservation)
		return relevant
	}))
	ticker := time.NewTicker(upkeepInterval)
	defer ticker.Stop()
	leader, lastSeen := "", map[string]time.Time{}
	for {
		for _, member := range g.learnAddresses() {
			lastSeen[member.ID] = time.Now()
		}
		if now := g.Leader(); now != leader {
			if leader = now; leader != "" {
				g.leaderChanges.Add(1)
				g.env.Log.Info("new leader", "group", g.cfg.Name, "leader", leader, "term", g.raft.CurrentTerm())
			}
			g.leaderChanged.raise()
		}
		for id, seen := range lastSeen {
			if _, member := g.member(id); !member && time.Since(seen) > partingTime {
				delete(lastSeen, id)
				g.transport.setProgress(id, progress{})
				g.env.Peers.Forget(id)
			}
		}
		select {
		case <-observed:
		case <-ticker.C:
		case <-g.ctx.Done():
			g.leaderChanged.raise()
			// Here rather than in Close: after a failure too, the library must stop leading.
			_ = g.raft.Shutdown().Error() // always nil
			return
		}
	}
}

// holdOffice commits an empty entry in each term that this node leads, because the machine never
// sees the library's own first one. It tries for as long as the node leads.
func (g *Group) holdOffice() {
	for {
		select {
		case <-g.raft.LeaderCh():
		case <-time.After(g.env.Options.ElectionTimeout):
		case <-g.ctx.Done():
			return
		}
		_, leading := g.Leading()
		if leading && g.CheckSpace() != nil {
			_ = g.TransferTo(g.ctx, "") // one full disk need not stop the others; tried again next time
		}
		if leading || g.raft.State() != raft.Leader {
			continue
		}
		term := g.raft.CurrentTerm()
		if g.await(g.ctx, func() raft.Future { return g.raft.Apply(encodeEntry(term, nil), 0) }) == nil {
			g.ledTerm.Store(term)
			g.CaughtUp()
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

// standEarly spares a favourite, or a node that is alone, the wait before the first election.
func (g *Group) standEarly() {
	for g.Leader() == "" && g.raft.State() == raft.Follower {
		others, needed := g.otherVoters()
		if !g.cfg.Favourite && needed > 0 {
			return
		}
		if g.countReachable(others) >= needed {
			// A shorter time-out makes the library look at once whether it has heard from a leader.
			usual := g.raft.ReloadableConfig()
			longer := usual
			longer.HeartbeatTimeout++
			longer.ElectionTimeout++
			for _, config := range []raft.ReloadableConfig{longer, usual} {
				if err := g.raft.ReloadConfig(config); err != nil {
					g.fail(err)
				}
			}
			return
		}
		if !wait.Sleep(g.ctx, pollInterval) {
			return
		}
	}
}

func (g *Group) countReachable(ids []string) (count int) {
	for _, id := range ids {
		if g.env.Peers.Reachable(id) {
			count++
		}
	}
	return count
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
	candidates = slices.DeleteFunc(candidates, func(other string) bool {
		return id != "" && other != id || !g.env.Peers.Reachable(other)
	})
	if len(candidates) == 0 {
		return kv.ErrUnavailable.Refuse("node %s cannot reach a voter to take over", g.env.ID)
	}
	if !g.proposals.setHandingOver(true) {
		return kv.ErrUnavailable.Refuse("node %s is already handing its leadership over", g.env.ID)
	}
	defer g.proposals.setHandingOver(false)
	ctx, cancel := context.WithTimeout(ctx, 2*g.env.Options.ElectionTimeout)
	defer cancel()

	heir, err := g.awaitHeir(ctx, term, candidates)
	if err != nil {
		return err
	}
	var message wire.Writer
	message.Uint(term)
	if _, err := g.env.Peers.Call(ctx, heir, g.method("stand"), message); err != nil {
		return err
	}
	for leader := g.Leader(); leader == "" || leader == g.env.ID; leader = g.Leader() {
		if !wait.Sleep(ctx, time.Millisecond) {
			return kv.ErrTimeout.InDoubt("node %s did not take over in time", heir)
		}
	}
	return nil
}

// awaitHeir returns the first candidate to hold the whole log, once no command is under way.
func (g *Group) awaitHeir(ctx context.Context, term uint64, candidates []string) (string, error) {
	for {
		for _, id := range candidates {
			if g.proposals.idle() && g.transport.matched(id, term) >= g.raft.LastIndex() {
				return id, nil
			}
		}
		if !wait.Sleep(ctx, time.Millisecond) {
			return "", kv.ErrTimeout.Refuse("no voter caught up with node %s in time", g.env.ID)
		}
	}
}
