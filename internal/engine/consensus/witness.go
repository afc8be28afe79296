package consensus

import (
	"fmt"
	"maps"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/planted"
)

// A node cannot tell from its own disk that the disk was emptied, or replaced by an older copy. Its
// peers are the witnesses: each remembers the highest watermark that it has seen of the node, and
// tells the node in every status.

// observe records a peer's status and watermark. It suspends this node if the status shows that this node
// has lost data, and marks the peer as foreign if the two belong to groups that were founded apart.
func (t *trust) observe(id string, theirs *status) {
	term, end := t.g.raft.CurrentTerm(), t.g.logEnd()
	t.mu.Lock()
	defer t.mu.Unlock()
	before := t.peers[id]
	t.peers[id] = theirs
	if planted.On(planted.WipedNodeVotes) {
		return
	}
	if founder := t.compareFounders(id, theirs, term); founder != "" {
		theirs.foreign = true
		err := fmt.Errorf("node %s holds data of another cluster of the same name, and %s founded both: a majority "+
			"lost its data and started over. Stop all nodes, empty the data directories of the cluster to "+
			"give up, and start the other one, with `ordo serve --recover` if it has no majority", id, founder)
		// The node that founded both holds the later one, which must not go on hiding the loss.
		if founder == t.g.env.ID {
			t.g.fail(err)
		} else if before == nil || !before.foreign {
			t.g.env.Log.Error("cannot work with a peer", "group", t.g.cfg.Name, "cause", err)
		}
		return
	}
	if t.record.standing == blank && (hasRun(theirs.own.term) || theirs.standing == amnesiac) {
		t.suspend("node " + id + " knows that the cluster has run")
	}
	if hasRun(theirs.own.term) {
		t.witness(id, theirs.own)
	}
	t.compareWatermark(id, theirs.yours, term, end.index)
}

// witness remembers a peer's watermark. The caller holds mu.
func (t *trust) witness(id string, w watermark) {
	if highest := t.record.seen[id].max(w); highest != t.record.seen[id] {
		t.record.seen[id], t.unsaved = highest, true
	}
}

// compareWatermark suspends this node if a peer has seen it further on than it is. The term and
// index were read after the peer's status arrived, so on a sound disk they cannot be lower. The
// record absorbs the watermark, so that one loss suspends the node once. The caller holds mu.
func (t *trust) compareWatermark(id string, seen watermark, term, index uint64) {
	own := &t.record
	lostTerm := seen.term > max(term, own.minTerm)
	lostEntries := seen.index > max(index, own.minLog.index, own.lostIndex)
	lostStart := seen.starts > own.starts || seen.starts == own.starts && seen.startID != own.startID
	if !lostTerm && !lostEntries && !lostStart {
		return
	}
	rollbackDetected.Taken()
	own.minTerm, own.lostIndex = max(own.minTerm, seen.term), max(own.lostIndex, seen.index)
	own.starts, t.unsaved = max(own.starts, seen.starts+1), true
	t.suspend("node " + id + " has seen it with newer data")
}

// compareFounders merges a peer's founders into the record. If both nodes know of an election and
// they differ on a founder's token, it returns that founder, which is this node if possible. A node
// that knows of no election has nothing to lose, and gives way. The caller holds mu.
func (t *trust) compareFounders(id string, theirs *status, term uint64) (foundedTwice string) {
	own, offered := t.record.founders, theirs.founders
	if !hasRun(theirs.own.term) {
		token, founded := offered[id]
		if !founded || hasRun(term) && own[id] != "" {
			return ""
		}
		offered = map[string]string{id: token}
	}
	for founder, token := range offered {
		if known := own[founder]; known != "" && known != token && foundedTwice != t.g.env.ID {
			foundedTwice = founder
		}
	}
	if foundedTwice != "" && hasRun(term) {
		return foundedTwice
	}
	if foundedTwice == t.g.env.ID {
		t.suspend("node " + id + " has seen it found the cluster before")
	}
	known := len(own)
	if maps.Copy(own, offered); foundedTwice != "" || len(own) > known {
		t.unsaved = true
		wake(t.urgent)
	}
	return ""
}

// checkHistory stops this node if a leader's entries contradict one that it has applied. Raft rules
// that out, unless a majority lost data unnoticed. Stopping keeps the only copy of what was lost.
func (g *Group) checkHistory(leader string, req *raft.AppendEntriesRequest) error {
	applied := g.state.applied.Load()
	// Terms never fall along a log.
	contradicts := func(index, term uint64) bool {
		return index <= applied.Index && term > applied.term || index >= applied.Index && term < applied.term
	}
	diverged := contradicts(req.PrevLogEntry, req.PrevLogTerm)
	for _, entry := range req.Entries {
		diverged = diverged || contradicts(entry.Index, entry.Term)
	}
	// A leader of an old term may well lack committed entries, and the library refuses it.
	if !diverged || req.Term < g.raft.CurrentTerm() || planted.On(planted.WipedNodeVotes) {
		return nil
	}
	g.fail(fmt.Errorf("the leader of group %s, %s, lacks committed entries that this node holds: other nodes lost "+
		"data. To follow the leader and give those entries up, empty this node's data directory. To keep them, stop "+
		"all nodes and start this one with `ordo serve --recover` and a --peers that lists it alone",
		g.cfg.Name, leader))
	return g.stopped()
}
