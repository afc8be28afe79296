package causalstore

import (
	"bytes"
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
)

// read returns a key's visible record. The caller has seen a progress that covers its dependencies. If
// the progress is not draining now, all of those are in the record space, where records only advance.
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
