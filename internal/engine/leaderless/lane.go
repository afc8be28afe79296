package leaderless

import (
	"context"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/kv"
)

// A lane is the queue of writes to one peer. All that wait in it go as one message, which the peer
// syncs once.
const (
	laneBytes       = 16 << 20
	batchesInFlight = 2
)

// delivery is an entry that is queued for one node.
type delivery struct {
	entry
	tally *tally
	// hint keeps the entry for later if the node does not take it.
	hint bool
}

func (d delivery) settle(err error) { d.tally.add(err) }

// tally counts the answers to one write.
type tally struct {
	span trace.SpanContext
	done chan struct{}

	mu      sync.Mutex
	lacking int // acknowledgements
	pending int // answers
	cause   error
	decided bool
}

func newTally(ctx context.Context, need, asked int) *tally {
	t := &tally{span: trace.SpanContextFromContext(ctx), done: make(chan struct{}), lacking: need, pending: asked}
	t.decide()
	return t
}

func (t *tally) add(err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.decided {
		return
	}
	if t.pending--; err == nil {
		t.lacking--
	} else {
		t.cause = err
	}
	t.decide()
}

func (t *tally) decide() {
	if t.decided = t.lacking <= 0 || t.pending < t.lacking; t.decided {
		close(t.done)
	}
}

// wait's error is always in doubt: some replica, or a hint, may have the write.
func (t *tally) wait(ctx context.Context) error {
	select {
	case <-t.done:
	case <-ctx.Done():
		return kv.ErrTimeout.InDoubt("too few replicas answered in time")
	}
	if t.lacking <= 0 {
		return nil
	}
	cause := kv.AsError(t.cause)
	return cause.Code.InDoubt("too few replicas took the write: %s", cause.Detail)
}

// send queues a delivery for a node, which may be this one.
func (e *Engine[R]) send(node string, d delivery) {
	if node == e.env.ID {
		e.disk.Submit(disk.Job{Size: d.size(), Run: func(b *disk.Batch) error { return e.absorb(b, d.entry) }, Done: d.tally.add})
	} else if !e.lanes[node].Push(d, d.size()) {
		e.finish(node, d, kv.ErrOverloaded.Refuse("too many writes are waiting for %s", node))
	}
}

func (e *Engine[R]) finish(node string, d delivery, err error) {
	if err != nil && d.hint {
		e.leaveHint(node, d.entry)
	}
	d.settle(err)
}

func (e *Engine[R]) runLane(node string) {
	var (
		batch   []delivery
		entries []entry
	)
	for {
		if batch = e.lanes[node].Take(e.ctx, batch[:0], messageBytes); len(batch) == 0 {
			return
		}
		ctx := e.ctx
		if i := slices.IndexFunc(batch, func(d delivery) bool { return d.tally.span.IsValid() }); i >= 0 {
			ctx = trace.ContextWithSpanContext(ctx, batch[i].tally.span) // a message can carry one trace
		}
		entries = entries[:0]
		for _, d := range batch {
			entries = append(entries, d.entry)
		}
		for i, err := range e.store(ctx, node, entries) {
			e.finish(node, batch[i], err)
		}
		clear(batch)
		clear(entries)
	}
}
