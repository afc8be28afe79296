package consensus

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	// A node that is not trusted asks its peers again after a pause that doubles between these.
	minAdmissionPause = 5 * time.Millisecond
	maxAdmissionPause = 100 * time.Millisecond
	// admissionComplaint is how long it waits in silence, before it logs what it is waiting for.
	admissionComplaint = 5 * time.Second
)

// survey holds the statuses with which peers answered one round of calls. Each was made after the
// round began, and so after this node forgot whatever it has forgotten.
type survey map[string]*status

// run gossips while this node is trusted, and seeks its admission while it is not.
func (t *trust) run() {
	for t.g.ctx.Err() == nil {
		if t.standing() != trusted {
			t.awaitAdmission()
		}
		t.gossip()
		wait.Sleep(t.g.ctx, t.g.statusInterval())
	}
}

func (t *trust) awaitAdmission() {
	g, began, complained := t.g, time.Now(), false
	if err := g.followNobody(0); err != nil {
		return
	}
	for pause := minAdmissionPause; ; pause = min(2*pause, maxAdmissionPause) {
		waited := time.Since(began)
		if err := t.seekAdmission(t.survey(), waited); err != nil {
			g.fail(err)
		}
		refusal := t.check()
		if refusal == nil || !wait.Sleep(g.ctx, pause) {
			return
		}
		if waited > admissionComplaint && !complained {
			complained = true
			g.env.Log.Warn("this node cannot serve yet", "group", g.cfg.Name, "cause", refusal)
		}
	}
}

// survey calls every node that this one knows of, and waits until each has answered or failed.
func (t *trust) survey() survey {
	t.mu.Lock()
	ids := slices.AppendSeq(slices.Clone(t.g.env.Members), maps.Keys(t.peers))
	for _, theirs := range t.peers {
		ids = append(ids, theirs.voters...)
	}
	ids = slices.AppendSeq(ids, maps.Keys(t.offered))
	t.mu.Unlock()
	slices.Sort(ids)

	var mu sync.Mutex
	var calls sync.WaitGroup
	answers := survey{}
	for _, id := range slices.Compact(ids) {
		if id == t.g.env.ID {
			continue
		}
		calls.Go(func() {
			if theirs, err := t.exchange(t.g.ctx, id); err == nil && !theirs.foreign {
				mu.Lock()
				defer mu.Unlock()
				answers[id] = theirs
			}
		})
	}
	calls.Wait()
	return answers
}

// seekAdmission makes this node trusted if a survey allows it, which began when the node had been
// out of Raft for the time waited. Its errors are those of the disk.
func (t *trust) seekAdmission(answers survey, waited time.Duration) error {
	if t.standing() == blank {
		if !t.mayFound(answers, waited) {
			return nil
		}
		return t.found()
	}
	for _, id := range slices.Sorted(maps.Keys(answers)) {
		if term, log, ok := t.askLeader(id, answers, waited); ok {
			return t.admit(term, log)
		}
	}
	if term, log, ok := answers.boundsWithoutLeader(t.g.env.ID); ok {
		return t.admit(term, log)
	}
	return nil
}

// mayFound reports whether a majority of the founders is blank or has only just founded the group. This
// node is still blank after the survey, so no node that answered knows of an election.
func (t *trust) mayFound(answers survey, waited time.Duration) bool {
	founders := t.g.env.Members
	if len(founders) == 1 {
		// A node that founded a group alone may have been joined by others, whom its flags do not
		// name. They call within this time, if they can.
		return waited > 2*t.g.statusInterval()
	}
	fresh := 1
	for _, id := range founders {
		if theirs := answers[id]; theirs != nil && (theirs.standing == blank || theirs.standing == trusted) {
			fresh++
		}
	}
	return fresh > len(founders)/2
}

// found gives a running node the group's first entry. If it crashes after saving its record, the
// next start writes that entry.
func (t *trust) found() error {
	token := rand.Text()
	err := t.save(func(n *nodeRecord) {
		if n.standing == blank {
			n.standing, n.founders[n.node] = trusted, token
		}
	})
	if err != nil || t.standing() != trusted {
		return err
	}
	err = t.g.await(t.g.ctx, func() raft.Future { return t.g.raft.BootstrapCluster(t.g.givenMembers()) })
	if err != nil && t.g.raft.CurrentTerm() == 0 { // in a later term, a leader has been quicker and sends the entry
		return err
	}
	return t.g.log.change(nil)
}

// askLeader asks a node, if it claims to lead, to bound what this one may have forgotten.
//
// The leader confirms its term with a majority that leaves this node out. No later leader had been
// elected by then, so the leader's log holds every entry that this node's old acknowledgements have
// committed or can still commit.
func (t *trust) askLeader(id string, answers survey, waited time.Duration) (term uint64, log logEnd, ok bool) {
	theirs := answers[id]
	if !theirs.leading {
		return 0, logEnd{}, false
	}
	// A candidate of a later term may still be counting a vote that this node has forgotten. With fewer
	// than five voters, a majority without this node is all the others, so that candidate's term makes
	// the leader's confirmation fail. With five or more, the majority may miss the candidate, so this
	// node either hears every voter's term, or waits until such an election has timed out.
	term, complete := answers.highestTerm(theirs.voters, t.g.env.ID)
	if len(theirs.voters) >= 5 && slices.Contains(theirs.voters, t.g.env.ID) &&
		!complete && waited < t.g.voteTimeout() {
		return 0, logEnd{}, false
	}
	ctx, cancel := context.WithTimeout(t.g.ctx, statusTimeout)
	defer cancel()
	if theirs.legacy {
		return max(term, theirs.log.term), theirs.log, t.confirmLegacyLeader(ctx, id, theirs.log.term)
	}
	reply, err := t.g.env.Peers.Call(ctx, id, t.g.method("admit"), nil)
	r := wire.NewReader(reply)
	log = logEnd{r.Uint(), r.Uint()}
	return max(term, log.term), log, err == nil && r.Err() == nil
}

func (t *trust) answerAdmission(ctx context.Context, _ string, _ []byte) ([]byte, error) {
	// The log's end is read first, so that it is of the term that the barrier confirms, or else older.
	end := t.g.logEnd()
	if err := t.g.ReadBarrier(ctx); err != nil {
		return nil, err
	}
	if t.g.raft.CurrentTerm() != end.term {
		return nil, t.g.notLeader()
	}
	var w wire.Writer
	w.Uint(end.term)
	w.Uint(end.index)
	return w, nil
}

// highestTerm returns the highest term among the voters, and whether all but self have answered.
func (s survey) highestTerm(voters []string, self string) (term uint64, complete bool) {
	complete = true
	for _, id := range voters {
		if theirs := s[id]; theirs != nil {
			term = max(term, theirs.own.term)
		} else if id != self {
			complete = false
		}
	}
	return term, complete
}

// boundsWithoutLeader covers a group in which exactly half of the voters are trusted, such as one
// of two. They can elect nobody, but every majority includes one of them. So if all voters have
// answered, the highest term and the best log among them bound all that was ever promised.
func (s survey) boundsWithoutLeader(self string) (term uint64, log logEnd, ok bool) {
	var best *status
	for _, id := range slices.Sorted(maps.Keys(s)) {
		if theirs := s[id]; theirs.standing == trusted && (best == nil || best.log.before(theirs.log)) {
			best = theirs
		}
	}
	// During a change of members, a node outside best's voters could hold committed entries.
	if best == nil || !best.settled || !slices.Contains(best.voters, self) {
		return 0, logEnd{}, false
	}
	intact := 0
	for _, id := range best.voters {
		if theirs := s[id]; theirs != nil && theirs.standing == trusted && !theirs.legacy {
			intact++
		}
	}
	term, complete := s.highestTerm(best.voters, self)
	return term, best.log, complete && 2*intact >= len(best.voters)
}

// admit lets this node back into Raft, under the bounds of what it may have forgotten.
func (t *trust) admit(term uint64, log logEnd) error {
	t.mu.Lock()
	term = max(term, t.record.minTerm)
	t.mu.Unlock()
	// The term is raised first, so that the node acknowledges nothing from a leader it had deposed.
	if err := t.g.followNobody(term); err != nil {
		return err
	}
	err := t.save(func(n *nodeRecord) {
		if n.minTerm <= term { // otherwise a witness has just reported a later term, and the node tries again
			n.standing, n.minTerm, n.minLog = trusted, term, n.minLog.max(log)
		}
	})
	if err == nil && t.standing() == trusted {
		nodeAdmitted.Taken()
		t.g.env.Log.Info("admitted by the other members", "group", t.g.cfg.Name, "term", term, "index", log.index)
	}
	return err
}

// followNobody makes the library a follower, in at least this term, by a heartbeat from no node.
func (g *Group) followNobody(term uint64) error {
	current := g.raft.CurrentTerm()
	if g.raft.State() == raft.Follower && term <= current {
		return nil
	}
	req := &raft.AppendEntriesRequest{RPCHeader: header(""), Term: max(term, current)}
	_, err := deliver[raft.AppendEntriesResponse](g.ctx, g.transport, req)
	return err
}
