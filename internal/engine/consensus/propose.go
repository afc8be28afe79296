package consensus

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// MaxCommandBytes is the size of the largest command.
const MaxCommandBytes = 16 << 20

const (
	maxQueuedCommands = 8192
	maxQueuedBytes    = 32 << 20
	// An entry takes no more commands once it has this many bytes.
	fullEntryBytes = 512 << 10
	maxFlights     = 2
)

type proposal struct {
	term    uint64
	command []byte
	done    func(result []byte, err error)
}

// flight is the commands of one entry, on their way through the log.
type flight struct {
	proposals []proposal
	landed    sync.Once
}

func (f *flight) land(o outcome) {
	f.landed.Do(func() {
		for i, p := range f.proposals {
			if o.err != nil {
				p.done(nil, o.err)
			} else {
				p.done(o.results[i], nil)
			}
		}
	})
}

func encodeEntry(term uint64, proposals []proposal) []byte {
	size := 2 * binary.MaxVarintLen64
	for _, p := range proposals {
		size += binary.MaxVarintLen32 + len(p.command)
	}
	w := make(wire.Writer, 0, size)
	w.Uint(term)
	w.Count(len(proposals))
	for _, p := range proposals {
		w.Bytes(p.command)
	}
	return w
}

// proposer packs waiting commands into entries. Nearly all of an entry's cost is the same whatever
// it holds. So a second one leaves early only if it is full, or if the one under way waits on the
// network and is no larger.
type proposer struct {
	g *Group
	// boarding is held from taking commands until they are in the log, which keeps their order.
	boarding sync.Mutex

	mu          sync.Mutex
	ready       *sync.Cond
	queue       []proposal
	queuedBytes int
	flights     []*flight
	handingOver bool
	closed      bool
}

func newProposer(g *Group) *proposer {
	p := &proposer{g: g}
	p.ready = sync.NewCond(&p.mu)
	return p
}

// start leaves its goroutines out of those that Close waits for, because the library may never
// answer a future once it is shut down.
func (p *proposer) start() {
	for range maxFlights {
		go func() {
			for p.fly() {
			}
		}()
	}
	context.AfterFunc(p.g.ctx, p.abandon)
}

func (p *proposer) enqueue(next proposal) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.closed:
		return p.g.stopped()
	case p.handingOver:
		return kv.ErrUnavailable.Refuse("node %s is handing its leadership over", p.g.env.ID)
	case len(p.queue) >= maxQueuedCommands || p.queuedBytes+len(next.command) > maxQueuedBytes:
		return kv.ErrOverloaded.Refuse("too many writes are waiting on node %s", p.g.env.ID)
	}
	p.queue = append(p.queue, next)
	p.queuedBytes += len(next.command)
	if p.due() {
		p.ready.Signal()
	}
	return nil
}

func (p *proposer) due() bool {
	if len(p.flights) == 0 {
		return len(p.queue) > 0
	}
	return p.queuedBytes >= fullEntryBytes || p.g.distance.far.Load() && len(p.queue) >= len(p.flights[0].proposals)
}

// board waits for the commands of the next entry. It returns nil once the group has stopped.
func (p *proposer) board() *flight {
	p.mu.Lock()
	defer p.mu.Unlock()
	for !p.closed && !p.due() {
		p.ready.Wait()
	}
	if p.closed {
		return nil
	}
	count, size := 0, 0
	for count < len(p.queue) && size < fullEntryBytes && p.queue[count].term == p.queue[0].term {
		size += len(p.queue[count].command)
		count++
	}
	f := &flight{proposals: slices.Clone(p.queue[:count])}
	p.queue = slices.Delete(p.queue, 0, count)
	p.queuedBytes -= size
	p.flights = append(p.flights, f)
	return f
}

func (p *proposer) fly() bool {
	p.boarding.Lock()
	f := p.board()
	if f == nil {
		p.boarding.Unlock()
		return false
	}
	began := time.Now()
	future := p.g.raft.Apply(encodeEntry(f.proposals[0].term, f.proposals), 0)
	p.boarding.Unlock()

	var result outcome
	switch err := future.Error(); {
	case err == nil:
		result = future.Response().(outcome)
		p.g.metrics.commit.Observe(time.Since(began).Seconds())
		p.g.metrics.packed.Observe(float64(len(f.proposals)))
	case errors.Is(err, raft.ErrNotLeader):
		result.err = p.g.notLeader()
	default:
		result.err = kv.ErrUnavailable.InDoubt("node %s: %v", p.g.env.ID, err)
	}
	f.land(result)

	p.mu.Lock()
	defer p.mu.Unlock()
	p.flights = slices.DeleteFunc(p.flights, func(other *flight) bool { return other == f })
	if p.due() {
		p.ready.Signal()
	}
	return true
}

// abandon fails every command that waits.
func (p *proposer) abandon() {
	p.mu.Lock()
	unsent, flights := &flight{proposals: p.queue}, slices.Clone(p.flights)
	p.queue, p.closed = nil, true
	p.ready.Broadcast()
	p.mu.Unlock()
	unsent.land(outcome{err: p.g.stopped()})
	for _, f := range flights {
		f.land(outcome{err: p.g.interrupted()})
	}
}

// setHandingOver turns the refusal of new commands on or off, and reports whether that changed it.
func (p *proposer) setHandingOver(on bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	changed := p.handingOver != on
	p.handingOver = on
	return changed
}

func (p *proposer) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.queue) == 0 && len(p.flights) == 0
}

func (g *Group) interrupted() *kv.Error {
	return kv.ErrUnavailable.InDoubt("node %s stopped before the write was settled", g.env.ID)
}

// Submit queues a command on the leader, and never blocks. Commands enter the log in the order of
// their submission, and their bytes must not change before done is called.
//
// done is called exactly once, perhaps before Submit returns, and must return quickly. It gets the
// machine's result or a *kv.Error, and is never called because time has passed.
func (g *Group) Submit(command []byte, done func(result []byte, err error)) {
	term, _ := g.Leading()
	g.SubmitInTerm(term, command, done)
}

// SubmitInTerm is Submit for a command that must take effect in that term or not at all.
func (g *Group) SubmitInTerm(term uint64, command []byte, done func(result []byte, err error)) {
	var err error
	switch current, leading := g.Leading(); {
	case !leading || current != term:
		err = g.notLeader()
	case len(command) > MaxCommandBytes:
		err = kv.ErrTooLarge.Refuse("a command is limited to %d bytes", MaxCommandBytes)
	default:
		if err = g.CheckSpace(); err == nil {
			err = g.proposals.enqueue(proposal{term, command, done})
		}
	}
	if err != nil {
		done(nil, err)
	}
}

// CheckSpace returns kv.ErrNoSpace while this node's disk is full, or nearly so.
func (g *Group) CheckSpace() error {
	if g.log.full.Load() {
		return kv.ErrNoSpace.Refuse("the disk of node %s is full", g.env.ID)
	}
	return g.space.Check()
}

// Propose is Submit that waits, for as long as ctx lasts.
func (g *Group) Propose(ctx context.Context, command []byte) ([]byte, error) {
	if ctx.Err() != nil {
		return nil, kv.ErrTimeout.Refuse("no time was left for the write")
	}
	type answer struct {
		result []byte
		err    error
	}
	answered := make(chan answer, 1)
	g.Submit(command, func(result []byte, err error) { answered <- answer{result, err} })
	select {
	case a := <-answered:
		return a.result, a.err
	case <-ctx.Done():
		return nil, kv.ErrTimeout.InDoubt("the write was not committed in time")
	}
}
