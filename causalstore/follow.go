package causalstore

import (
	"bytes"
	"context"
	"math"
	"time"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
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

// follow keeps this node up with one peer.
func (s *store) follow(node string) {
	for longPoll := false; s.ctx.Err() == nil; {
		_, err := s.pull(s.ctx, node, longPoll)
		if longPoll = err == nil; longPoll {
			s.heard[node].Store(true)
			continue
		}
		s.env.Log.Debug("replication will be tried again", "peer", node, "cause", err)
		wait.Sleep(s.ctx, retryPause)
	}
}

// transfer is the taking of all that one peer has and this node lacks.
type transfer struct {
	*store
	node   string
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
	if p := s.published.Load(); p.whole {
		t.cursor = t.cursor.With(p.origin, math.MaxUint64) // the peer need not send this node's writes back
	}
	p, err := t.next(ctx, wait)
	switch {
	case err != nil:
	case !p.complete:
		err = s.withStage(ctx, func() error { return t.stage(ctx, p) })
	case len(p.records) > 0 || !s.heard[node].Load() || !s.published.Load().applied.Descends(p.progress.applied):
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
		t.cursor = k.noteIn(t.cursor)
	}
	t.moved.Keys, t.moved.Bytes = t.moved.Keys+int64(len(p.records)), t.moved.Bytes+int64(len(w)+len(reply))
	return p, err
}

// withStage waits for the stage, finishes with whatever a crash or an error left on it, and uses it.
func (s *store) withStage(ctx context.Context, use func() error) error {
	select {
	case s.staging <- struct{}{}:
		defer func() { <-s.staging }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := s.clearStage(); err != nil {
		return err
	}
	return use()
}

// stage keeps pages aside until the last has come, shows them all in one write, and then moves them
// into place. Its writes ignore the caller's deadline, so that none is pending when it returns.
func (t *transfer) stage(ctx context.Context, p page) error {
	// Another transfer may have brought most of it while this one waited.
	t.cursor = t.cursor.Merge(t.published.Load().applied)
	for process := p.process; ; {
		err := t.disk.Do(t.ctx, pageBytes, func(b *disk.Batch) error {
			for _, k := range p.records {
				b.Set(spaced(stagedSpace, k.key), k.encode()) // a later page has the later write
			}
			if p.complete {
				t.writer.draining = true
				t.adopt(b, t.node, p.progress)
			}
			return nil
		})
		if err != nil {
			return err
		}
		if p.complete {
			return t.clearStage()
		}
		if p, err = t.next(ctx, false); err != nil {
			return err
		}
		if p.process != process {
			return kv.ErrUnavailable.InDoubt("%s restarted in the middle of a transfer", t.node)
		}
	}
}

// clearStage moves the staged records into place if they count, and else drops them.
func (s *store) clearStage() error {
	draining := s.published.Load().draining
	for from := []byte{stagedSpace}; ; {
		chunk, err := s.readStaged(from)
		if err != nil || len(chunk) == 0 && !draining {
			return err
		}
		err = s.disk.Do(s.ctx, pageBytes, func(b *disk.Batch) error {
			for _, k := range chunk {
				if b.Set(spaced(stagedSpace, k.key), nil); draining {
					install(b, k)
				}
			}
			if len(chunk) == 0 {
				s.writer.draining = false
				s.save(b)
			}
			return nil
		})
		if err != nil || len(chunk) == 0 {
			return err
		}
		from = spaced(stagedSpace, chunk[len(chunk)-1].key)
	}
}

func (s *store) readStaged(from []byte) (chunk []keyed, err error) {
	size := 0
	err = s.disk.View(s.ctx, func(db pebble.Reader) error {
		return storage.Each(db, from, []byte{stagedSpace + 1}, func(key, value []byte) (bool, error) {
			r, err := decodeRecord(bytes.Clone(value))
			chunk, size = append(chunk, keyed{string(key[1:]), r}), size+len(key)+len(value)
			return size < pageBytes/4, err
		})
	})
	return chunk, err
}
