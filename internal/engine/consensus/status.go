package consensus

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// statusTimeout is long enough for a dial, so that a busy peer is not taken for an absent one.
const statusTimeout = 3 * time.Second

// status is what two nodes of a group tell each other, several times a second and outside Raft.
// The request and the reply have the same form.
type status struct {
	// address lets a node that has lost its list of members call back.
	address  string
	standing standing
	// leading is Group.Leading, and diskFault is set while the sender's disk hangs or is full.
	leading, diskFault bool
	// own is the sender's watermark, and yours is the highest that it has seen of the receiver.
	own, yours watermark
	// log is the end of the sender's log, or its minLog if that is later.
	log      logEnd
	founders map[string]string
	// voters is from the sender's latest configuration. settled is set if that configuration is
	// committed, has voters only, and comes from a log that has reached minLog.
	voters  []string
	settled bool

	// The receiver sets the other fields. legacy marks a node of release 1, of which only the term
	// is known. foreign marks a node of another group that has the same name.
	legacy, foreign bool
}

// hasRun reports whether a node in this term knows that the group has held an election. Founders
// start in term 1, and the pre-vote keeps them there until a majority of them is trusted.
func hasRun(term uint64) bool { return term > 1 }

func (s *status) encode() []byte {
	var w wire.Writer
	w.Text(s.address)
	w.Byte(byte(s.standing))
	w.Bool(s.leading)
	w.Bool(s.diskFault)
	s.own.write(&w)
	s.yours.write(&w)
	w.Uint(s.log.term)
	w.Uint(s.log.index)
	writeFounders(&w, s.founders)
	w.Count(len(s.voters))
	for _, id := range s.voters {
		w.Text(id)
	}
	w.Bool(s.settled)
	return w
}

// decodeStatus ignores bytes at the end, so that a later release can add fields.
func decodeStatus(message []byte) (*status, error) {
	r := wire.NewReader(message)
	s := &status{
		address: r.Text(), standing: standing(r.Byte()), leading: r.Bool(), diskFault: r.Bool(),
		own: readWatermark(r), yours: readWatermark(r), log: logEnd{r.Uint(), r.Uint()}, founders: readFounders(r),
	}
	for range r.Count() {
		s.voters = append(s.voters, r.Text())
	}
	s.settled = r.Bool()
	return s, r.Err()
}

// statusFor describes this node to another. It never waits for the disk.
func (t *trust) statusFor(id string) *status {
	g := t.g
	s := &status{address: g.env.Peers.Address(g.env.ID), diskFault: g.env.DiskFault() != nil, log: g.logEnd()}
	_, s.leading = g.Leading()
	// The commit index is read first: a truncation lowers the synced index before the commit index
	// can pass the entries that it drops.
	committed := g.raft.CommitIndex()
	s.own = watermark{term: g.raft.CurrentTerm(), index: min(committed, g.log.syncedIndex())}
	servers, applied := g.servers(), g.state.applied.Load()
	s.voters = g.voters()
	s.settled = len(s.voters) == len(servers) && slices.Equal(servers, applied.servers)

	t.mu.Lock()
	defer t.mu.Unlock()
	// A leader knows of a follower's acknowledgements sooner than the follower's status tells.
	t.witness(id, watermark{index: min(g.transport.matched(id, applied.term), applied.Index)})
	s.standing, s.yours, s.founders = t.record.standing, t.record.seen[id], maps.Clone(t.record.founders)
	s.own.starts, s.own.startID = t.record.starts, t.record.startID
	if s.log.before(t.record.minLog) {
		s.log, s.settled = t.record.minLog, false
	}
	return s
}

// exchange sends this node's status to a peer, and returns the peer's.
func (t *trust) exchange(ctx context.Context, id string) (*status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	var theirs *status
	reply, err := t.g.env.Peers.Call(ctx, id, t.g.method("status"), t.statusFor(id).encode())
	if peer.IsUnserved(err) {
		theirs, err = t.legacyStatus(ctx, id)
	} else if err == nil {
		theirs, err = decodeStatus(reply)
	}
	if err != nil {
		return nil, err
	}
	t.observe(id, theirs)
	return theirs, nil
}

func (t *trust) answerStatus(_ context.Context, from string, message []byte) ([]byte, error) {
	theirs, err := decodeStatus(message)
	if err != nil {
		return nil, err
	}
	if theirs.address != "" && t.g.env.Peers.Address(from) == "" {
		t.g.env.Peers.Learn(from, theirs.address)
	}
	// The reply is made first, so that it shows this node's record from before observe merges the request.
	reply := t.statusFor(from).encode()
	t.observe(from, theirs)
	return reply, nil
}

// gossip exchanges statuses with the other members, without waiting for those that are slow.
func (t *trust) gossip() {
	if _, member := t.g.member(t.g.env.ID); !member {
		return
	}
	for _, member := range t.g.Members() {
		if member.ID == t.g.env.ID {
			continue
		}
		if _, underWay := t.gossiping.LoadOrStore(member.ID, true); !underWay {
			t.g.running.Go(func() {
				defer t.gossiping.Delete(member.ID)
				_, _ = t.exchange(t.g.ctx, member.ID) // the next round tries again
			})
		}
	}
}

// statusInterval is the time between two rounds of gossip.
func (g *Group) statusInterval() time.Duration {
	return min(g.env.Options.ElectionTimeout/2, 250*time.Millisecond)
}
