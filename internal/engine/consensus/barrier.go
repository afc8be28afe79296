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

// minHedge is the least time for which a round waits on the voters that it asked first.
const minHedge = 5 * time.Millisecond

// round is one check of leadership, shared by the reads that arrived before it began.
type round struct {
	done  chan struct{}
	index uint64
	err   error
}

// prober runs one round at a time.
type prober struct {
	g      *Group
	method string
	wanted chan struct{}

	mu   sync.Mutex
	next *round

	// Only run uses these: the voters who settled the last round, and how long that took.
	quickest []string
	lastTook time.Duration
	rounds   uint64
}

func newProber(g *Group) *prober {
	return &prober{g: g, method: g.method("probe"), wanted: make(chan struct{}, 1)}
}

// ReadBarrier returns nil on the leader, once its state holds every command that was committed
// before the call. It writes nothing, and rests on no clock. Its errors are NotApplied.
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
			last := p.join() // stays as the next round for ever
			last.err = p.g.stopped()
			close(last.done)
			return
		}
	}
}

// confirm returns the commit index, if this node still led after reading it. The machine sees
// every entry from the first command of a term on, so it will reach that index.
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

// poll reports whether enough voters are still in term. It asks those who answered last time, and
// the rest only if they fail or lag, or now and then to see who is quickest.
func (p *prober) poll(term uint64, voters []string, needed int) bool {
	const roundsPerRace = 256
	ctx, cancel := context.WithTimeout(p.g.ctx, p.g.env.Options.ElectionTimeout)
	defer cancel()
	answers := make(chan string, len(voters)) // a voter's id, or "" if it did not agree
	pending := 0
	var spare []string
	ask := func(id string) {
		pending++
		go func() {
			reply, err := p.g.env.Peers.Call(ctx, id, p.method, nil)
			if err != nil || wire.NewReader(reply).Uint() != term {
				id = ""
			}
			answers <- id
		}()
	}
	askSpare := func() {
		for _, id := range spare {
			ask(id)
		}
		spare = nil
	}
	began := time.Now()
	for _, id := range voters {
		if slices.Contains(p.quickest, id) {
			ask(id)
		} else {
			spare = append(spare, id)
		}
	}
	if p.rounds++; pending < needed || p.rounds%roundsPerRace == 0 {
		askSpare()
	}
	hedge := time.NewTimer(minHedge + 2*p.lastTook)
	defer hedge.Stop()
	p.quickest = p.quickest[:0]
	for pending > 0 && len(p.quickest) < needed {
		select {
		case id := <-answers:
			if pending--; id == "" {
				askSpare()
			} else {
				p.quickest = append(p.quickest, id)
			}
		case <-hedge.C:
			askSpare()
		}
	}
	p.lastTook = min(time.Since(began), p.g.env.Options.ElectionTimeout/8)
	return len(p.quickest) == needed
}

// answer gives this node's term, which it raises before it votes in a later one.
func (p *prober) answer(context.Context, string, []byte) ([]byte, error) {
	if p.g.ctx.Err() != nil {
		return nil, p.g.stopped()
	}
	var w wire.Writer
	w.Uint(p.g.raft.CurrentTerm())
	return w, nil
}
