package consensus

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// minHedge is the least time for which a round waits for the voters that it asked first.
const minHedge = 5 * time.Millisecond

// round is one confirmation of leadership, shared by the reads that arrived before it began.
type round struct {
	// done is closed once index and err are set.
	done chan struct{}
	// index is the commit index that the state must reach before those reads are served.
	index uint64
	err   error
}

// prober runs the rounds of Raft's ReadIndex protocol, one at a time.
type prober struct {
	g *Group
	// wanted wakes run when next is set.
	wanted chan struct{}

	mu sync.Mutex
	// next is the round that has not begun, or nil. A read may join only this one: the replies to a
	// round that began before the read arrived could predate a newer leader's write (invariant 7).
	next *round

	// Only run's goroutine uses these fields. quickest holds the voters whose replies settled the last
	// poll, lastTook is how long that poll took, and rounds counts the polls.
	quickest []string
	lastTook time.Duration
	rounds   uint64
}

func newProber(g *Group) *prober {
	return &prober{g: g, wanted: make(chan struct{}, 1)}
}

// ReadBarrier returns nil on the leader, once its state holds every command that was committed
// before the call. It writes nothing, and rests on no clock. Its errors are NotApplied.
//
// A read of the state after the barrier is linearizable, for these reasons:
//
//  1. This node is Leading in some term T, so it has applied an entry of T. Its commit index
//     therefore covers all that was committed in earlier terms, and all that it has committed itself.
//  2. After the call began, the node reads its commit index and then asks the voters for their
//     terms. A majority, which counts this node if it is a voter, is still in T. A voter that may have
//     forgotten a later term does not answer (invariant 8).
//  3. A leader of a later term needs the votes of a majority, and a voter raises its term before it
//     votes. The two majorities share a node, so no later leader had been elected when the call
//     began, and the commit index covers every write that was acknowledged by then.
//  4. The barrier waits until the state has reached that index. The state holds only committed
//     entries, so nothing that the read sees can be undone.
func (g *Group) ReadBarrier(ctx context.Context) error {
	if planted.On(planted.ReadWithoutQuorum) && g.ledTerm.Load() == g.raft.CurrentTerm() {
		return nil
	}
	r := g.reads.join()
	select {
	case <-r.done:
	case <-ctx.Done():
		return kv.ErrTimeout.Refuse("node %s could not confirm its leadership in time", g.env.ID)
	}
	if r.err != nil {
		return r.err
	}
	g.countQuorumRound()
	return g.AwaitApplied(ctx, r.index)
}

func (p *prober) join() *round {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.next == nil {
		p.next = &round{done: make(chan struct{})}
		wake(p.wanted)
	}
	return p.next
}

func (p *prober) run() {
	for {
		select {
		case <-p.wanted:
			runtime.Gosched() // reads that are ready to run join this round
			p.mu.Lock()
			r := p.next
			p.next = nil
			p.mu.Unlock()
			r.index, r.err = p.confirm()
			close(r.done)
		case <-p.g.ctx.Done():
			last := p.join() // it stays as the next round, so that every later read fails too
			last.err = p.g.stopped()
			close(last.done)
			return
		}
	}
}

// confirm returns the commit index, if a majority shows that this node still led after reading it.
//
// The applied index is sure to reach that index. The only entry of this term that the library does not
// pass to ApplyBatch is its no-op, which comes before the entry that made Leading true.
func (p *prober) confirm() (uint64, error) {
	term, leading := p.g.Leading()
	if !leading {
		return 0, p.g.notLeader()
	}
	index := p.g.raft.CommitIndex()
	others, needed := p.g.otherVoters()
	if needed > 0 && !p.poll(term, others, needed) {
		return 0, kv.ErrUnavailable.Refuse("node %s cannot confirm its leadership with a majority", p.g.env.ID)
	}
	if now, leading := p.g.Leading(); !leading || now != term {
		return 0, p.g.notLeader()
	}
	return index, nil
}

// poll reports whether the needed number of voters is still in term. To save messages it asks the
// voters that settled the last round, and the rest only if one of those fails or is slow. Now and
// then it asks all, to find the quickest.
func (p *prober) poll(term uint64, voters []string, needed int) bool {
	const roundsPerFullPoll = 256
	ctx, cancel := context.WithTimeout(p.g.ctx, p.g.env.Options.ElectionTimeout)
	defer cancel()
	answers := make(chan string, len(voters)) // a voter's id, or "" if it did not agree
	pending := 0
	var rest []string
	ask := func(id string) {
		pending++
		go func() {
			if !p.g.isInTerm(ctx, id, term) {
				id = ""
			}
			answers <- id
		}()
	}
	askRest := func() {
		for _, id := range rest {
			ask(id)
		}
		rest = nil
	}
	began := time.Now()
	for _, id := range voters {
		if slices.Contains(p.quickest, id) {
			ask(id)
		} else {
			rest = append(rest, id)
		}
	}
	if p.rounds++; pending < needed || p.rounds%roundsPerFullPoll == 0 {
		askRest()
	}
	hedge := time.NewTimer(minHedge + 2*p.lastTook)
	defer hedge.Stop()
	p.quickest = p.quickest[:0]
	for pending > 0 && len(p.quickest) < needed {
		select {
		case id := <-answers:
			if pending--; id == "" {
				askRest()
			} else {
				p.quickest = append(p.quickest, id)
			}
		case <-hedge.C:
			askRest()
		}
	}
	p.lastTook = min(time.Since(began), p.g.env.Options.ElectionTimeout/8)
	return len(p.quickest) == needed
}

// termOf asks a node for its current term.
func (g *Group) termOf(ctx context.Context, id string) (uint64, error) {
	reply, err := g.env.Peers.Call(ctx, id, g.method("probe"), nil)
	if err != nil {
		return 0, err
	}
	r := wire.NewReader(reply)
	return r.Uint(), r.Err()
}

// isInTerm reports whether another node answers that it is in term.
func (g *Group) isInTerm(ctx context.Context, id string, term uint64) bool {
	if g.trust.checkPeer(ctx, id) != nil {
		return false
	}
	theirs, err := g.termOf(ctx, id)
	return err == nil && theirs == term
}

// answer gives this node's term. A node that may have forgotten a later term gives none.
func (p *prober) answer(ctx context.Context, from string, _ []byte) ([]byte, error) {
	if p.g.ctx.Err() != nil {
		return nil, p.g.stopped()
	}
	if err := p.g.trust.checkPeer(ctx, from); err != nil {
		return nil, err
	}
	var w wire.Writer
	w.Uint(p.g.raft.CurrentTerm())
	return w, nil
}
