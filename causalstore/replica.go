package causalstore

import (
	"context"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// published is the progress that is on disk.
type published struct {
	progress
	// originComplete says that no peer has a write under this node's origin that this node lacks.
	originComplete bool
	// superseded is closed when a later progress has been published.
	superseded chan struct{}
}

func (s *store) snapshot() *published {
	complete := s.writer.origin != "" && len(s.unconfirmed) == 0
	return &published{progress: s.writer, originComplete: complete, superseded: make(chan struct{})}
}

// save adds the writer's progress to a batch, and shows it to readers once that is on disk.
func (s *store) save(b *disk.Batch) {
	var w wire.Writer
	s.writer.appendTo(&w)
	b.Set(progressKey, w)
	if s.saving == b {
		return
	}
	s.saving = b
	b.After(func() {
		s.saving = nil
		close(s.published.Swap(s.snapshot()).superseded)
	})
}

// install stores a record if it beats the key's present one.
func install(b *disk.Batch, k keyed) {
	old, err := decodeRecord(b.Get(spaced(recordSpace, k.key)))
	if err != nil {
		b.Fail(err)
	}
	if !k.beats(old) {
		return
	}
	if old.lamport > 0 {
		b.Set(dotKey(old.dot), nil)
	}
	b.Set(dotKey(k.dot), []byte(k.key))
	b.Set(spaced(recordSpace, k.key), k.encode())
}

// writeLocal gives writes the next dots and Lamport times of this node (invariant 1), stores them, and
// returns the last.
func (s *store) writeLocal(ctx context.Context, writes ...keyed) (record, error) {
	var (
		last record
		size int
	)
	for _, k := range writes {
		size += len(k.key) + len(k.value)
	}
	err := s.disk.Do(ctx, size, func(b *disk.Batch) error {
		p := &s.writer
		if p.origin == "" || len(s.unconfirmed) > 0 {
			if p.origin != "" {
				originAbandoned.Taken()
			}
			p.origin, s.unconfirmed = clock.Incarnation(s.env.ID), nil
		}
		for _, k := range writes {
			p.lamport, p.applied = p.lamport+1, p.applied.Tick(p.origin)
			k.lamport, k.dot = p.lamport, vector.Dot{Node: p.origin, Counter: p.applied.Get(p.origin)}
			install(b, k)
			last = k.record
		}
		s.save(b)
		return nil
	})
	if err != nil {
		return record{}, err
	}
	return last, nil
}

// adopt merges a peer's progress into this node's. Every record that it covers must be stored already,
// or be in the batch or staged, so that the applied vector stays closed (invariant 2).
func (s *store) adopt(b *disk.Batch, node string, theirs progress) {
	p := &s.writer
	if theirs.applied.Get(p.origin) > p.applied.Get(p.origin) {
		s.env.Log.Warn("this node has lost writes that it made, and will write under a new name", "seen_by", node)
		ownWritesLost.Taken()
		p.origin = ""
	}
	delete(s.unconfirmed, node)
	p.applied, p.lamport = p.applied.Merge(theirs.applied), max(p.lamport, theirs.lamport)
	s.save(b)
}
