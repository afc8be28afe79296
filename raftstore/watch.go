package raftstore

import (
	"bytes"
	"context"
	"errors"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// A watcher takes watchStepBytes of changes from the feed at a time. It reserves memory for a
	// change that is larger.
	watchStepBytes = 64 << 10
	// watchScanBytes bounds how much of the feed one step looks through.
	watchScanBytes = 4 << 20
	// A watch ends after this many election time-outs with no change and no leader, so that its client
	// can resume on a node that is not cut off.
	watchPatience = 20
)

// watcher is one client's position in the feed.
type watcher struct {
	prefix []byte
	// after is the last change that the watcher has taken or skipped.
	after position
	// needs is the size of the next change, if that did not fit the last step.
	needs int
}

func (s *store) Watch(ctx context.Context, req kv.WatchRequest, emit func(kv.Change) error) error {
	after, err := s.watchStart(ctx, req.After)
	if err != nil {
		return err
	}
	if err := s.group.View(func() error { return checkFloor(s.db, after) }); err != nil {
		return err
	}
	if req.Started != nil {
		req.Started(versionAt(after))
	}
	w := watcher{prefix: []byte(req.Prefix), after: after}
	for ctx.Err() == nil {
		applied := s.group.Applied().Index
		more, err := w.deliver(ctx, s, emit)
		if err == nil && !more {
			err = s.awaitEntry(ctx, applied+1)
		}
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}

// deliver emits one step's changes, and reports whether the feed may have more.
func (w *watcher) deliver(ctx context.Context, s *store, emit func(kv.Change) error) (more bool, err error) {
	if w.needs > watchStepBytes {
		hold, ok := s.memory.watchers.Reserve(ctx, w.needs)
		if !ok {
			return false, ctx.Err()
		}
		defer hold.Release()
	}
	var changes []kv.Change
	if err := s.group.View(func() (err error) { changes, more, err = w.step(s.db); return err }); err != nil {
		return false, err
	}
	for _, change := range changes {
		if err := emit(change); err != nil {
			return false, err
		}
	}
	return more, nil
}

func (s *store) watchStart(ctx context.Context, version kv.Version) (after position, err error) {
	if version == "" {
		err := s.catchUp(ctx)
		return s.group.Applied(), err
	}
	if after, err = parseVersion(version); err != nil {
		return after, err
	}
	if after.Index > s.group.Applied().Index || !s.group.CaughtUp() {
		if err := s.catchUp(ctx); err != nil {
			return after, err
		}
	}
	return after, s.checkPast(after.Index)
}

// awaitEntry returns when the entry is applied, or after a while if the node still has a leader.
func (s *store) awaitEntry(ctx context.Context, index uint64) error {
	waiting, cancel := context.WithTimeout(ctx, watchPatience*s.env.Options.ElectionTimeout)
	defer cancel()
	err := s.group.AwaitApplied(waiting, index)
	switch {
	case !errors.Is(err, kv.ErrTimeout):
		return err
	case ctx.Err() == nil && s.group.Leader() == "":
		return s.catchUp(ctx)
	default:
		return nil
	}
}

// step copies the next changes out of the feed, and reports whether there may be more.
func (w *watcher) step(db pebble.Reader) (changes []kv.Change, more bool, err error) {
	from, room, scanned := w.after, max(w.needs, watchStepBytes), 0
	w.needs = 0
	err = eachFeedRecord(db, from, func(_ position, record []byte) (bool, error) {
		r := wire.NewReader(record)
		for r.More() {
			at, events, size := w.takeChange(r)
			if comparePositions(at, from) <= 0 {
				continue
			}
			if size > room {
				w.needs, more = size, true
				return false, r.Err()
			}
			for i := range events {
				events[i].Value = bytes.Clone(events[i].Value)
			}
			if len(events) > 0 {
				changes = append(changes, kv.Change{Version: versionAt(at), Events: events})
			}
			w.after, room = at, room-size
		}
		scanned += len(record)
		more = scanned >= watchScanBytes
		return !more, r.Err()
	})
	if err != nil {
		return nil, false, err
	}
	// The floor only rises: if it is low enough now, it was when the records were read.
	return changes, more, checkFloor(db, from)
}

// checkFloor fails if the feed has dropped changes after a position.
func checkFloor(db pebble.Reader, after position) error {
	floor, err := readFloor(db)
	if err == nil && comparePositions(floor, after) > 0 {
		return kv.ErrCompacted.Refuse("changes are kept only after version %s, not after %s",
			versionAt(floor), versionAt(after))
	}
	return err
}

// takeChange returns the events of the next change that the watcher wants, and their size. Their
// values share the reader's bytes.
func (w *watcher) takeChange(r *wire.Reader) (at position, events []kv.Event, size int) {
	at = takePosition(r)
	unseen := comparePositions(at, w.after) > 0
	for range r.Count() {
		key, value, deleted := r.Bytes(), r.Bytes(), r.Bool()
		if deleted {
			value = nil
		}
		if unseen && bytes.HasPrefix(key, w.prefix) {
			events = append(events, kv.Event{Key: string(key), Value: value, Deleted: deleted})
			size += len(key) + len(value)
		}
	}
	return at, events, size
}
