package causalstore

import (
	"bytes"
	"context"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/leaderless/disk"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/kv"
)

// withStage locks the staging space, clears what a crash or an error left there, and calls use.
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
	transferStaged.Taken()
	// Another transfer may have brought most of the records while this one waited for the staging lock.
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

// clearStage moves the staged records into place if their transfer was complete, and else drops them.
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
			return size < buggifyShortPage.Limit(pageBytes/4), err
		})
	})
	return chunk, err
}
