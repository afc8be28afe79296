package raftstore

import (
	"bytes"
	"context"
	"errors"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// watchStepBytes of the feed are read at a time, which bounds what a slow watcher holds.
	watchStepBytes = 256 << 10
	// A watch ends after this many election time-outs with no news and no leader, so that its client
	// can resume on a node that is not cut off.
	watchPatience = 20
)

// watcher is a place in the feed.
type watcher struct {
	prefix string
	after  position
}

func (s *store) Watch(ctx context.Context, req kv.WatchRequest, emit func(kv.Change) error) error {
	after, err := s.watchStart(ctx, req.After)
	if err != nil {
		return err
	}
	w := watcher{prefix: req.Prefix, after: after}
	for started := req.Started; ctx.Err() == nil; started = nil {
		applied := s.group.Applied().Index
		var changes []kv.Change
		var more bool
		if err := s.group.View(func() (err error) { changes, more, err = w.step(s); return err }); err != nil {
			return err
		}
		if started != nil {
			started(versionAt(after))
		}
		for _, change := range changes {
			if err := emit(change); err != nil {
				return err
			}
		}
		if !more {
			if err := s.awaitNews(ctx, applied); err != nil {
				return err
			}
		}
	}
	return ctx.Err()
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

func (s *store) awaitNews(ctx context.Context, applied uint64) error {
	waiting, cancel := context.WithTimeout(ctx, watchPatience*s.env.Options.ElectionTimeout)
	defer cancel()
	err := s.group.AwaitApplied(waiting, applied+1)
	switch {
	case !errors.Is(err, kv.ErrTimeout):
		return err
	case ctx.Err() == nil && s.group.Leader() == "":
		return s.catchUp(ctx)
	default:
		return nil
	}
}

// step reads the next stretch of the feed, and reports whether there may be more.
func (w *watcher) step(s *store) (changes []kv.Change, more bool, err error) {
	from, size := w.after, 0
	err = eachFeedRecord(s.db, from, func(end position, record []byte) (bool, error) {
		r := wire.NewReader(record)
		for r.More() {
			if at, events := w.takeChange(r); len(events) > 0 && comparePositions(at, from) > 0 {
				changes = append(changes, kv.Change{Version: versionAt(at), Events: events})
			}
		}
		w.after, size = end, size+len(record)
		return size < watchStepBytes, r.Err()
	})
	if err != nil {
		return nil, false, err
	}
	// The floor only rises: if it is low enough now, it was when the records were read.
	floor, err := readFloor(s.db)
	if err == nil && comparePositions(floor, from) > 0 {
		err = kv.ErrCompacted.Refuse("changes are kept only after version %s, not after %s", versionAt(floor), versionAt(from))
	}
	return changes, size >= watchStepBytes, err
}

func (w *watcher) takeChange(r *wire.Reader) (at position, events []kv.Event) {
	at = takePosition(r)
	for range r.Count() {
		event := kv.Event{Key: r.Text(), Value: r.Bytes(), Deleted: r.Bool()}
		if !strings.HasPrefix(event.Key, w.prefix) {
			continue
		}
		if event.Value = bytes.Clone(event.Value); event.Deleted {
			event.Value = nil
		}
		events = append(events, event)
	}
	return at, events
}
