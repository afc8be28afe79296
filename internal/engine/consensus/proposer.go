package consensus

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	maxQueuedCommands = 8192
	maxQueuedBytes    = 32 << 20
	// An entry takes no more commands once it has this many bytes.
	fullEntryBytes    = 512 << 10
	maxPendingEntries = 2
	// The proposer lingers only for leastCrowd writers or more, and for at most maxLinger.
	leastCrowd = 6
	maxLinger  = 5 * time.Millisecond
)

// proposal is a command that must take effect in term or not at all.
type proposal struct {
	term    uint64
	command []byte
	done    func(result []byte, err error)
}

// pendingEntry is the commands of one entry, from leaving the queue until each has been answered.
type pendingEntry struct {
	proposals []proposal
	// data points at the encoded entry, by which the applier recognises it.
	data atomic.Pointer[byte]
	// answered counts the proposals, from the first, that some goroutine has undertaken to answer.
	answered atomic.Int64
}

// claim returns the next count unanswered proposals, or as many as are left. Each is returned once.
func (e *pendingEntry) claim(count int) []proposal {
	end := int(e.answered.Add(int64(count)))
	return e.proposals[min(end-count, len(e.proposals)):min(end, len(e.proposals))]
}

func (e *pendingEntry) succeed(results [][]byte) {
	for i, p := range e.claim(len(results)) {
		p.done(results[i], nil)
	}
}

func (e *pendingEntry) fail(err error) {
	for _, p := range e.claim(len(e.proposals)) {
		p.done(nil, err)
	}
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
// it holds, so commands wait for the pending entry to be applied, and share the next one.
type proposer struct {
	g *Group
	// ordering is held from taking commands off the queue until the library has their entry, so that
	// entries enter the log in the order of the queue. It is taken before mu.
	ordering sync.Mutex

	// mu guards the fields below, and ready is signalled when due becomes true.
	mu          sync.Mutex
	ready       *sync.Cond
	queue       []proposal
	queuedBytes int
	pending     []*pendingEntry
	// crowd, if not 0, is how many commands the next entry waits for until lingering fires.
	crowd     int
	lingering *time.Timer
	// transferring is set while the leadership is being transferred, and new commands are refused.
	transferring bool
	closed       bool
}

func newProposer(g *Group) *proposer {
	p := &proposer{g: g}
	p.ready = sync.NewCond(&p.mu)
	p.lingering = time.AfterFunc(maxLinger, p.stopLingering)
	return p
}

// start leaves its goroutines out of those that Close waits for, because the library may never
// answer a future once it is shut down.
func (p *proposer) start() {
	for range maxPendingEntries {
		go func() {
			for p.proposeNext() {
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
	case p.transferring:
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

// due reports whether the queue should become an entry now. While another entry is pending, the queue
// must fill an entry, or else the majority must be far away and the queue hold at least as many commands
// as the pending entry. The caller holds mu.
func (p *proposer) due() bool {
	if len(p.pending) == 0 {
		return len(p.queue) >= max(p.crowd, 1) || p.queuedBytes >= fullEntryBytes
	}
	return p.queuedBytes >= fullEntryBytes || p.g.latency.high.Load() && len(p.queue) >= len(p.pending[0].proposals)
}

// take waits for the commands of the next entry. It returns nil once the group has stopped.
func (p *proposer) take() *pendingEntry {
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
	entry := &pendingEntry{proposals: slices.Clone(p.queue[:count])}
	p.queue = slices.Delete(p.queue, 0, count)
	p.queuedBytes, p.crowd = p.queuedBytes-size, 0
	p.lingering.Stop()
	p.pending = append(p.pending, entry)
	return entry
}

// proposeNext sees one entry through the log. It returns false once the group has stopped.
func (p *proposer) proposeNext() bool {
	p.ordering.Lock()
	entry := p.take()
	if entry == nil {
		p.ordering.Unlock()
		return false
	}
	began, data := time.Now(), encodeEntry(entry.proposals[0].term, entry.proposals)
	entry.data.Store(&data[0])
	future := p.g.raft.Apply(data, 0)
	p.ordering.Unlock()

	var result outcome
	switch err := future.Error(); {
	case err == nil:
		result = future.Response().(outcome)
		p.g.metrics.commit.Observe(time.Since(began).Seconds())
		p.g.metrics.packed.Observe(float64(len(entry.proposals)))
	case errors.Is(err, raft.ErrNotLeader):
		result.err = p.g.notLeader()
	default:
		result.err = kv.ErrUnavailable.InDoubt("node %s: %v", p.g.env.ID, err)
	}
	if result.err != nil {
		entry.fail(result.err)
	} else {
		entry.succeed(result.results)
	}

	p.mu.Lock()
	defer p.mu.Unlock()
	p.pending = slices.DeleteFunc(p.pending, func(other *pendingEntry) bool { return other == entry })
	p.linger(len(entry.proposals), time.Since(began))
	if p.due() {
		p.ready.Signal()
	}
	return true
}

// linger gives the writers that an entry has just answered as long as its round took to come back, and to
// share the next entry with those in the queue. Otherwise the two sets would take turns for ever, at twice
// the rounds. A few writers never wait, nor do any if the majority is far away. The caller holds mu.
func (p *proposer) linger(answered int, round time.Duration) {
	if crowd := answered + len(p.queue); crowd >= leastCrowd && len(p.pending) == 0 && !p.g.latency.high.Load() {
		p.crowd = crowd
		p.lingering.Reset(min(round, maxLinger))
	}
}

func (p *proposer) stopLingering() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.crowd = 0; p.due() {
		p.ready.Signal()
	}
}

// find returns the pending entry that was encoded into this very slice, or nil.
func (p *proposer) find(data []byte) *pendingEntry {
	if len(data) == 0 {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, entry := range p.pending {
		if entry.data.Load() == &data[0] {
			return entry
		}
	}
	return nil
}

// abandon fails every command that waits.
func (p *proposer) abandon() {
	p.mu.Lock()
	unsent, pending := &pendingEntry{proposals: p.queue}, slices.Clone(p.pending)
	p.queue, p.closed = nil, true
	p.ready.Broadcast()
	p.mu.Unlock()
	unsent.fail(p.g.stopped())
	for _, entry := range pending {
		entry.fail(p.g.interrupted())
	}
}

// setTransferring turns the refusal of new commands on or off, and reports whether that changed it.
func (p *proposer) setTransferring(on bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	changed := p.transferring != on
	p.transferring = on
	return changed
}

func (p *proposer) idle() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.queue) == 0 && len(p.pending) == 0
}
