package causalstore

import (
	"context"
	"math"
	"time"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	methodFeed    = "causal.feed"
	methodCatchUp = "causal.catch-up"

	callTimeout = 10 * time.Second
	retryPause  = 50 * time.Millisecond
)

// follow replicates from one peer until the node closes.
func (s *store) follow(node string) {
	for longPoll := false; s.ctx.Err() == nil; {
		_, err := s.pull(s.ctx, node, longPoll)
		if longPoll = err == nil; longPoll {
			s.caughtUp[node].Store(true)
			continue
		}
		s.env.Log.Debug("replication will be tried again", "peer", node, "cause", err)
		wait.Sleep(s.ctx, retryPause)
	}
}

// transfer fetches all that one peer has and this node lacks (invariant 3).
type transfer struct {
	*store
	node string
	// cursor covers the dots that the peer need not send. It starts as the applied vector, and rises with
	// each page.
	cursor vector.Vector
	moved  kv.RepairResult
}

// pull takes what a peer has. With wait, it first waits a while for there to be something.
func (s *store) pull(ctx context.Context, node string, wait bool) (kv.RepairResult, error) {
	if s.published.Load().draining {
		if err := s.withStage(ctx, func() error { return nil }); err != nil {
			return kv.RepairResult{}, err
		}
	}
	t := &transfer{store: s, node: node, cursor: s.published.Load().applied}
	if p := s.published.Load(); p.originComplete {
		t.cursor = t.cursor.With(p.origin, math.MaxUint64) // the peer need not send this node's writes back
	}
	p, err := t.next(ctx, wait)
	switch {
	case err != nil:
	case !p.complete:
		err = s.withStage(ctx, func() error { return t.stage(ctx, p) })
	case len(p.records) > 0, !s.caughtUp[node].Load(), !s.published.Load().applied.Descends(p.progress.applied):
		err = s.disk.Do(ctx, int(t.moved.Bytes), func(b *disk.Batch) error {
			for _, k := range p.records {
				install(b, k)
			}
			s.adopt(b, node, p.progress)
			return nil
		})
	}
	s.received.Add(t.moved.Keys)
	return t.moved, err
}

func (t *transfer) next(ctx context.Context, wait bool) (page, error) {
	var w wire.Writer
	w.Bool(wait)
	w.Bytes(t.cursor.Append(nil))
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	reply, err := t.env.Peers.Call(ctx, t.node, methodFeed, w)
	if err != nil {
		return page{}, err
	}
	p, err := decodePage(reply)
	for _, k := range p.records {
		t.cursor = k.addTo(t.cursor)
	}
	t.moved.Keys, t.moved.Bytes = t.moved.Keys+int64(len(p.records)), t.moved.Bytes+int64(len(w)+len(reply))
	return p, err
}
