package consensus

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/kv"
)

// saveInterval bounds how much of what a node has seen of its peers a crash makes it forget.
const saveInterval = time.Second

// trust keeps a node out of Raft while it may have forgotten a promise (invariant 8). Every Raft
// message, sent or received, passes its checks, which are in this file. startup.go and witness.go
// detect the loss of data, and admission.go lets the node back in.
type trust struct {
	g *Group
	// urgent wakes keepSaved.
	urgent chan struct{}
	// gossiping holds the ids of the peers to which a status is under way.
	gossiping sync.Map

	// mu guards the fields below. It is never held across I/O, and is taken after logStore.writing
	// and before logStore.mu and transport.mu.
	mu     sync.Mutex
	record nodeRecord
	// unsaved is set while the record differs from the one on disk.
	unsaved bool
	// peers holds the latest status of each node that this process has heard from.
	peers map[string]*status
	// offered holds how far each leader has tried to bring this node's log while it was not trusted.
	offered map[string]logEnd
}

func newTrust(g *Group, record nodeRecord) *trust {
	return &trust{
		g: g, urgent: make(chan struct{}, 1), record: record, peers: map[string]*status{}, offered: map[string]logEnd{},
	}
}

func (t *trust) standing() standing {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.record.standing
}

func (t *trust) peer(id string) *status {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.peers[id]
}

// check returns nil if this node is trusted, and otherwise says what it waits for.
func (t *trust) check() error {
	env := &t.g.env
	switch t.standing() {
	case trusted:
		return nil
	case blank:
		return kv.ErrUnavailable.Refuse("node %s has no data, and waits for a majority of %s to found the cluster",
			env.ID, strings.Join(env.Members, ", "))
	case joining:
		return kv.ErrUnavailable.Refuse("node %s has not joined yet, and waits for the cluster's leader", env.ID)
	default:
		return kv.ErrUnavailable.Refuse("node %s lacks data that the cluster may rely on, and has no vote until a "+
			"majority of the members that kept their data admits it: start them. If no such majority is left, start "+
			"the members that kept their data with `ordo serve --recover` and a --peers that lists only them", env.ID)
	}
}

// checkPeer returns nil if this node may exchange Raft messages with another.
//
// A process first exchanges statuses with each peer. Whichever of two nodes started later thus
// makes sure that they have compared their records before either acts on the other's word. A peer
// whose address is unknown cannot be asked; if it is of this release, it has called first.
func (t *trust) checkPeer(ctx context.Context, id string) (err error) {
	theirs := t.peer(id)
	if theirs == nil && t.g.env.Peers.Address(id) != "" {
		if theirs, err = t.exchange(ctx, id); err != nil {
			return kv.ErrUnavailable.Refuse("node %s has not heard from %s since it started: %v", t.g.env.ID, id, err)
		}
	}
	if theirs != nil && theirs.foreign {
		return kv.ErrUnavailable.Refuse("nodes %s and %s belong to clusters that were founded apart", t.g.env.ID, id)
	}
	return t.check()
}

// checkLeader is checkPeer for a leader that wants to bring this node's log as far as end.
func (t *trust) checkLeader(ctx context.Context, id string, end logEnd) error {
	err := t.checkPeer(ctx, id)
	if err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		if end.index > 0 {
			t.offered[id] = t.offered[id].max(end)
		}
		if t.record.standing == blank {
			t.suspend("another node leads")
		}
	}
	return err
}

// mayVote reports whether a vote would agree with every promise that this node may have forgotten.
func (t *trust) mayVote(c candidacy) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	// A pre-vote promises nothing, and lets a candidate in an old term find out about minTerm.
	return t.record.standing == trusted && !c.log.before(t.record.minLog) && (c.preVote || c.term > t.record.minTerm)
}

// mayLead reports whether this node may vote for itself.
func (t *trust) mayLead() bool { return t.mayVote(candidacy{log: t.g.logEnd(), preVote: true}) }

// suspend takes this node out of Raft until it is admitted. The caller holds mu.
func (t *trust) suspend(reason string) {
	if was := t.record.standing; was == amnesiac || was == joining || planted.On(planted.WipedNodeVotes) {
		return
	}
	dataLossSuspected.Taken()
	level := slog.LevelWarn
	if t.record.standing == blank {
		level = slog.LevelInfo // a founder that starts late takes this way too
	}
	t.g.env.Log.Log(t.g.ctx, level, "this node lacks data, and will not vote until the other members admit it",
		"group", t.g.cfg.Name, "evidence", reason)
	t.record.standing, t.unsaved = amnesiac, true
	wake(t.urgent)
}

// save writes the record. A change that edit makes takes effect only once it is on disk.
func (t *trust) save(edit func(*nodeRecord)) error {
	return t.g.log.change(func() error {
		t.mu.Lock()
		next := t.record.clone()
		t.unsaved = false
		t.mu.Unlock()
		edit(&next)
		if err := t.g.log.file.writeRecord(next); err != nil {
			return err
		}
		t.mu.Lock()
		defer t.mu.Unlock()
		edit(&t.record)
		return nil
	})
}

func (t *trust) saveChanges() error {
	t.mu.Lock()
	unsaved := t.unsaved
	t.mu.Unlock()
	if !unsaved {
		return nil
	}
	return t.save(func(*nodeRecord) {})
}

// keepSaved writes what the node learns from its peers, so that their calls never wait for its disk.
func (t *trust) keepSaved() {
	for {
		select {
		case <-t.urgent:
		case <-time.After(saveInterval):
		case <-t.g.ctx.Done():
			return
		}
		if err := t.saveChanges(); err != nil {
			t.g.fail(err)
		}
	}
}
