package causalstore

import (
	"bytes"
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// published is the progress that is on disk.
type published struct {
	progress
	// whole says that no peer has a write under this node's origin that this node lacks.
	whole bool
	// superseded is closed when there is a later one.
	superseded chan struct{}
}

func (s *store) snapshot() *published {
	return &published{progress: s.writer, whole: s.writer.origin != "" && len(s.unconfirmed) == 0, superseded: make(chan struct{})}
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

// originate makes writes of this node's own, and returns the last.
func (s *store) originate(ctx context.Context, writes ...keyed) (record, error) {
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

// adopt takes on a peer's progress. The records that it covers must be in the batch, or staged.
func (s *store) adopt(b *disk.Batch, node string, theirs progress) {
	p := &s.writer
	if theirs.applied.Get(p.origin) > p.applied.Get(p.origin) {
		s.env.Log.Warn("this node has lost writes that it made, and will write under a new name", "seen_by", node)
		p.origin = ""
	}
	delete(s.unconfirmed, node)
	p.applied, p.lamport = p.applied.Merge(theirs.applied), max(p.lamport, theirs.lamport)
	s.save(b)
}

// read returns a key's visible record.
func (s *store) read(ctx context.Context, key string) (found record, err error) {
	if !s.published.Load().draining {
		data, err := s.disk.Get(ctx, spaced(recordSpace, key))
		if err != nil {
			return found, err
		}
		return decodeRecord(data)
	}
	err = s.each(ctx, key, "", func(k keyed) (bool, error) {
		if k.key == key {
			found = k.record
		}
		return false, nil
	})
	return found, err
}

func storedProgress(db pebble.Reader) (progress, error) {
	data, _, err := storage.Get(db, progressKey)
	if err != nil {
		return progress{}, err
	}
	return decodeProgress(data)
}

// each visits the visible records of one snapshot in order, tombstones included.
func (s *store) each(ctx context.Context, prefix, after string, visit func(keyed) (more bool, err error)) error {
	return s.disk.View(ctx, func(db pebble.Reader) (err error) {
		p, err := storedProgress(db)
		if err != nil {
			return err
		}
		spaces := []byte{recordSpace}
		if p.draining {
			spaces = append(spaces, stagedSpace)
		}
		var iters []*pebble.Iterator
		defer func() {
			for _, iter := range iters {
				if closeErr := iter.Close(); closeErr != nil {
					err = errors.Join(err, closeErr)
				}
			}
		}()
		for _, space := range spaces {
			lower, upper := storage.ScanBounds([]byte{space}, prefix, after)
			if bytes.Compare(lower, upper) >= 0 {
				return nil
			}
			iter, err := db.NewIter(&pebble.IterOptions{LowerBound: lower, UpperBound: upper})
			if err != nil {
				return err
			}
			iter.First()
			iters = append(iters, iter)
		}
		for more := true; more && err == nil; {
			var next keyed
			if next, err = takeFirst(iters); err != nil || next.lamport == 0 {
				break
			}
			more, err = visit(next)
		}
		return err
	})
}

// takeFirst merges the records of the least key that any iterator is at, and moves past it.
func takeFirst(iters []*pebble.Iterator) (first keyed, err error) {
	for _, iter := range iters {
		if err := iter.Error(); err != nil {
			return first, err
		}
		if iter.Valid() && (first.key == "" || string(iter.Key()[1:]) < first.key) {
			first.key = string(iter.Key()[1:])
		}
	}
	for _, iter := range iters {
		if iter.Valid() && string(iter.Key()[1:]) == first.key {
			value, err := iter.ValueAndErr()
			if err != nil {
				return first, err
			}
			r, err := decodeRecord(bytes.Clone(value))
			if err != nil {
				return first, err
			}
			first.record = merge(first.record, r)
			iter.Next()
		}
	}
	return first, nil
}
