package consensus

import (
	"errors"
	"fmt"
	"math"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"
)

// prepareLog makes the log fit the state, and founds or recovers the group if that is called for.
func (g *Group) prepareLog() error {
	g.discardStaged()
	applied := g.state.applied.Load()
	first, last, _ := g.log.extent()
	switch {
	case applied.Index > 0 && g.log.ballot.term == 0:
		return fmt.Errorf("%s is empty though the node has state; remove the node from the cluster and add it anew", g.log.file.path)
	case first > applied.Index+1:
		return fmt.Errorf("the state ends at entry %d but %s starts at entry %d; remove the node from the cluster and add it anew",
			applied.Index, g.log.file.path, first)
	case last > 0 && first <= applied.Index:
		held, err := g.log.holds(applied.Index, applied.term)
		if err == nil && !held { // the state got ahead of the log, by a snapshot or by a slow disk
			err = g.log.remove(0, math.MaxUint64)
		}
		if err != nil {
			return err
		}
	}
	blank := applied.Index == 0 && last == 0
	switch {
	case g.env.Recover && blank:
		return errors.New("--recover needs the data of a member, and this node has none")
	case g.env.Recover:
		return g.forceMembers()
	case blank && !g.env.Join && g.log.ballot.term <= 1: // a later term means that it has been joining
		return g.found()
	}
	return nil
}

func (g *Group) givenMembers() []byte {
	var configuration raft.Configuration
	for _, id := range g.env.Members {
		configuration.Servers = append(configuration.Servers, raft.Server{
			ID: raft.ServerID(id), Address: serverAddress(id, g.env.Peers.Address(id)),
		})
	}
	return raft.EncodeConfiguration(configuration)
}

// found differs from the library's bootstrap in that it can be repeated after a crash half-way.
func (g *Group) found() error {
	if err := g.log.cast(ballot{term: 1}); err != nil {
		return err
	}
	if err := g.log.add([]*raft.Log{{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: g.givenMembers()}}); err != nil {
		return err
	}
	return g.log.change(nil)
}

// forceMembers rewrites every configuration that the node holds. The survivors then elect the one
// with the best log in the ordinary way. The library's recovery would have each commit its own
// log, even where they disagree.
func (g *Group) forceMembers() error {
	members := g.givenMembers()
	first, last, _ := g.log.extent()
	for index := max(first, 1); index <= last; index++ {
		var entry raft.Log
		if err := g.log.read(index, &entry); err != nil {
			return err
		}
		if entry.Type == raft.LogConfiguration {
			entry.Data = members
			if err := g.log.file.write([]raft.Log{entry}, last); err != nil {
				return err
			}
		}
	}
	g.env.Log.Warn("forced new members on the group", "group", g.cfg.Name, "members", g.env.Members)
	m := *g.state.applied.Load()
	if m.Index == 0 {
		return nil
	}
	m.configuration = members
	if err := g.cfg.DB.Set(g.state.markKey(), m.encode(), pebble.NoSync); err != nil {
		return err
	}
	g.state.publish(m)
	return g.state.flush(g.ctx)
}
