package consensus

import (
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/planted"
)

// orphanSuffix is added to the name of a log whose state was lost, and of a damaged WAL.
const orphanSuffix = ".orphaned"

// openLog sets g.log, and judges from it and from the state whether the node has kept
// its promises. If it may not have, loss describes the evidence. The state is loaded already.
func (g *Group) openLog() (loss string, err error) {
	path := filepath.Join(g.env.Dir, g.cfg.Name+".log")
	open, rename := openLogFile, os.Rename
	if g.env.SimulatedDisk {
		open = func(path string) (*logFile, error) { return openFlatLogFile(g.env.FS, path) }
		rename = g.env.FS.Rename
	}
	file, err := open(path)
	if err != nil {
		return "", err
	}
	replayed, walLoss := g.cfg.WAL.replay(g.cfg.Name, file)
	applied, record := g.state.applied.Load(), file.record
	gap := file.first > applied.Index+1
	switch {
	case record.standing != 0 && (record.node != g.env.ID || record.group != g.cfg.Name):
		err = fmt.Errorf("%s is the log of group %s on node %s. %s", path, record.group, record.node,
			backend.RepairAdvice)
	case gap:
		loss = fmt.Sprintf("the state ends at entry %d but %s starts at entry %d", applied.Index, path, file.first)
	case applied.Index > 0 && file.ballot.term == 0:
		loss = path + " is empty though the node has state"
	case walLoss != "":
		loss = walLoss
	case file.ballot.term < applied.term:
		loss = path + " is older than the state"
	case g.env.Restarted && !g.env.Join && record.standing == 0 && file.ballot.term == 0:
		loss = path + " is empty though the node has run before"
	}
	alone := len(g.env.Members) < 2 && len(applied.servers) < 2
	if loss != "" && (g.env.Recover && gap || !g.env.Recover && alone) {
		err = fmt.Errorf("%s, and no other member is known to refill it. Put the missing files back, or list "+
			"the other members in --peers, or start on an empty data directory and run `ordo restore`", loss)
		if !gap && max(applied.Index, file.last) > 0 {
			err = fmt.Errorf("%w. `ordo serve --recover` goes on from what is left, without the latest writes", err)
		}
	}
	if err != nil {
		return "", errors.Join(err, file.close())
	}
	if gap {
		// The log is of no use without the state before it. It is kept, in case that turns up.
		if err := errors.Join(file.close(), rename(path, path+orphanSuffix)); err != nil {
			return "", err
		}
		if file, err = open(path); err != nil {
			return "", err
		}
		replayed = nil
	}
	// A link that shows a loss stays in the file until prepareLog has recorded the loss.
	g.log = newLogStore(g, file)
	g.log.attached = file.link != walLink{} && walLoss == ""
	if len(replayed) > 0 {
		walReplayed.Taken()
		if err := g.log.add(replayed); err != nil {
			return "", errors.Join(err, file.close())
		}
		g.log.markSynced(replayed[len(replayed)-1].Index, file.last)
	}
	return loss, nil
}

// prepareLog makes the log fit the state, decides the node's standing, and records this start.
func (g *Group) prepareLog(loss string) error {
	g.discardStaged()
	applied := g.state.applied.Load()
	first, last, _ := g.log.extent()
	if last > 0 && first <= applied.Index && !g.log.holds(applied.Index, applied.term) {
		// The state got ahead of the log, by a snapshot or because a follower applies what is
		// committed before it syncs. The state holds all of the log that matters.
		stateAheadOfLog.Taken()
		if err := g.log.remove(0, math.MaxUint64); err != nil {
			return err
		}
	}
	empty := g.logEnd().index == 0
	if g.env.Recover {
		if empty {
			return errors.New("--recover needs the data of a member, and this node has none")
		}
		if err := g.forceMembers(); err != nil {
			return err
		}
	}
	record := &g.trust.record // no other goroutine runs yet
	g.decideStanding(record, loss)
	record.node, record.group = g.env.ID, g.cfg.Name
	record.starts, record.startID = record.starts+1, mathrand.Uint64()
	if err := g.trust.save(func(*nodeRecord) {}); err != nil {
		return err
	}
	if err := g.log.setAttached(true); err != nil {
		return err
	}
	if record.standing == trusted && empty && !hasRun(g.log.ballot.term) {
		return g.writeFirstEntry()
	}
	return nil
}

func (g *Group) decideStanding(record *nodeRecord, loss string) {
	// Nobody can call a node that has no peer address, so there is nobody to ask.
	unreachable := len(g.env.Members) < 2 && g.env.Peers.Address(g.env.ID) == ""
	switch {
	case g.env.Recover:
		// The operator accepts the loss of what only other nodes hold.
		*record = nodeRecord{standing: trusted, starts: record.starts, founders: record.founders}
		record.seen = map[string]watermark{}
	case planted.On(planted.WipedNodeVotes) && !g.env.Join:
		record.standing = trusted
	case loss != "":
		g.trust.suspend(loss)
	case record.standing != 0 && record.standing != blank: // the last start's standing holds
	case record.standing == 0 && hasRun(g.log.ballot.term), !g.env.Join && (g.log.ballot.term == 1 || unreachable):
		// Release 1 wrote this log, or the node founds a group of one.
		record.standing, record.founders[g.env.ID] = trusted, rand.Text()
	case g.env.Join:
		record.standing = joining
	default:
		record.standing = blank
	}
}

// givenMembers returns the configuration that the node's flags describe.
func (g *Group) givenMembers() (configuration raft.Configuration) {
	for _, id := range g.env.Members {
		configuration.Servers = append(configuration.Servers, raft.Server{
			ID: raft.ServerID(id), Address: serverAddress(id, g.env.Peers.Address(id)),
		})
	}
	return configuration
}

// writeFirstEntry does what the library's bootstrap does, but can be repeated after a crash.
func (g *Group) writeFirstEntry() error {
	if err := g.log.saveBallot(ballot{term: 1}); err != nil {
		return err
	}
	first := &raft.Log{Index: 1, Term: 1, Type: raft.LogConfiguration, Data: raft.EncodeConfiguration(g.givenMembers())}
	if err := g.log.add([]*raft.Log{first}); err != nil {
		return err
	}
	return g.log.change(nil)
}

// forceMembers rewrites every configuration that the node holds. The survivors then elect the one
// with the best log in the ordinary way. The library's recovery would have each commit its own
// log, even where they disagree.
func (g *Group) forceMembers() error {
	if err := g.log.changeFile(nil); err != nil {
		return err
	}
	members := raft.EncodeConfiguration(g.givenMembers())
	first, last, _ := g.log.extent()
	for index := max(first, 1); index <= last; index++ {
		var entry raft.Log
		if err := g.log.GetLog(index, &entry); err != nil {
			return err
		}
		if entry.Type == raft.LogConfiguration {
			entry.Data = members
			if err := g.log.file.write([]raft.Log{entry}, last); err != nil {
				return err
			}
		}
	}
	g.log.recent, g.log.recentBytes = nil, 0 // replayed entries are cached with the old members
	g.env.Log.Warn("forced new members on the group", "group", g.cfg.Name, "members", g.env.Members)
	m := *g.state.applied.Load()
	if m.Index == 0 {
		return nil
	}
	if g.log.ballot.term < m.term { // the log was lost
		if err := g.log.saveBallot(ballot{term: m.term}); err != nil {
			return err
		}
	}
	m.configuration = members
	if err := g.cfg.DB.Set(g.state.markKey(), m.encode(), pebble.NoSync); err != nil {
		return err
	}
	g.state.publish(m)
	return g.state.flush(g.ctx)
}
