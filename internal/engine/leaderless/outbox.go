package leaderless

import (
	"context"
	"slices"
	"sync"

	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/kv"
)

// An outbox is the queue of writes to one peer. The writes that wait in it go as one message, which
// the peer syncs once.
const (
	outboxBytes     = 16 << 20
	batchesInFlight = 2
)

// delivery is an entry that is queued for one node.
type delivery struct {
	entry
	acks *acks
	// hint keeps the entry for later if the node does not take it.
	hint bool
}

// acks counts the answers to one write.
type acks struct {
	span trace.SpanContext
	done chan struct{}

	// mu guards the rest until done is closed. After that they do not change.
	mu sync.Mutex
	// lacking counts the acknowledgements still needed, and pending the nodes yet to answer.
	lacking, pending int
	cause            error
	decided          bool
}

func newAcks(ctx context.Context, need, asked int) *acks {
	t := &acks{span: trace.SpanContextFromContext(ctx), done: make(chan struct{}), lacking: need, pending: asked}
	t.decide()
	return t
}

func (t *acks) add(err error) {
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

func (t *acks) decide() {
	if t.decided = t.lacking <= 0 || t.pending < t.lacking; t.decided {
		close(t.done)
	}
}

// wait returns once enough nodes have the write, or too few can. The outcome of its error is always
// unknown, because some replica or a hint may have the write (invariant 3).
func (t *acks) wait(ctx context.Context) error {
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
		merge := func(b *disk.Batch) error { return e.mergeEntry(b, d.entry) }
		e.disk.Submit(disk.Job{Size: d.size(), Run: merge, Done: d.acks.add})
	} else if !e.outboxes[node].Push(d, d.size()) {
		e.finish(node, d, kv.ErrOverloaded.Refuse("too many writes are waiting for %s", node))
	}
}

func (e *Engine[R]) finish(node string, d delivery, err error) {
	if err != nil && d.hint {
		e.leaveHint(node, d.entry)
	}
	d.acks.add(err)
}

// drainOutbox sends a peer its writes until the engine closes. Several run at once, so messages may
// overtake each other, which is harmless because merges commute.
func (e *Engine[R]) drainOutbox(node string) {
	var (
		batch   []delivery
		entries []entry
	)
	for {
		if batch = e.outboxes[node].Take(e.ctx, batch[:0], messageBytes); len(batch) == 0 {
			return
		}
		ctx := e.ctx
		if i := slices.IndexFunc(batch, func(d delivery) bool { return d.acks.span.IsValid() }); i >= 0 {
			ctx = trace.ContextWithSpanContext(ctx, batch[i].acks.span) // a message can carry one trace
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
