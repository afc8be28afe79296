package leaderless

import (
	"context"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// swapLeaves brings the first of some leaves into agreement, and says how many.
func (x *exchange[R]) swapLeaves(ctx context.Context, wanted []int) (int, error) {
	w := x.request(3 * len(wanted))
	appendNodes(&w, wanted)
	reply, err := x.ask(ctx, methodDigests, w)
	if err != nil {
		return 0, err
	}
	r := wire.NewReader(reply)
	listed, theirs := r.Uint(), readDigests(r)
	if r.Err() != nil || listed == 0 || listed > uint64(len(wanted)) {
		return 0, wire.ErrMalformed
	}
	ours, done, err := x.digests(ctx, wanted[:listed])
	if err != nil {
		return 0, err
	}
	maps.DeleteFunc(theirs, func(key string, _ uint64) bool { return leafOf(key) > wanted[done-1] })
	var fetch, offer []string
	for key, sum := range theirs {
		if ours[key] != sum {
			fetch = append(fetch, key)
		}
	}
	for key, sum := range ours {
		if theirs[key] != sum {
			offer = append(offer, key)
		}
		if theirs[key] == 0 {
			x.moved.Keys++
		}
	}
	x.moved.Keys += int64(len(fetch))
	if err := x.pull(ctx, fetch); err != nil {
		return 0, err
	}
	return done, x.push(ctx, offer, theirs)
}

// pull fetches the peer's records of some keys, and merges them here.
func (x *exchange[R]) pull(ctx context.Context, keys []string) error {
	for len(keys) > 0 {
		generation := x.generation.Load()
		w := x.request(0)
		appendKeys(&w, keys[:min(len(keys), kv.MaxPageItems)])
		reply, err := x.ask(ctx, methodFetch, w)
		if err != nil {
			return err
		}
		var entries []entry
		r := wire.NewReader(reply)
		for ; r.More() && len(keys) > 0; keys = keys[1:] {
			entries = append(entries, entry{key: keys[0], record: r.Bytes(), generation: generation})
		}
		if r.Finish() != nil || len(entries) == 0 {
			return wire.ErrMalformed
		}
		antiEntropyMoved.Taken()
		failures, err := x.mergeEntries(ctx, entries)
		if err := firstError(append(failures, err)); err != nil {
			return err
		}
	}
	return nil
}

func appendKeys(w *wire.Writer, keys []string) {
	for _, key := range keys {
		w.Text(key)
	}
}

// records returns the records of the first keys, as many as fit in a message.
func (e *Engine[R]) records(ctx context.Context, keys []string) (entries []entry, err error) {
	generation := e.generation.Load()
	err = e.disk.View(ctx, func(db pebble.Reader) error {
		for size := 0; len(entries) < len(keys) && size < messageLimit(); {
			en := entry{key: keys[len(entries)], generation: generation}
			if en.record, _, err = storage.Get(db, spaced(recordSpace, en.key)); err != nil {
				return err
			}
			entries, size = append(entries, en), size+en.size()
		}
		return nil
	})
	return entries, err
}

func (e *Engine[R]) serveFetch(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	var keys []string
	for r.More() {
		keys = append(keys, r.Text())
	}
	entries, err := e.records(ctx, keys)
	var w wire.Writer
	for _, en := range entries {
		w.Bytes(en.record)
	}
	return w, firstError([]error{err, r.Err()})
}

// push sends the records that still differ from the peer's, now that its own are merged in.
func (x *exchange[R]) push(ctx context.Context, keys []string, theirs map[string]uint64) error {
	for len(keys) > 0 {
		entries, err := x.records(ctx, keys)
		if err != nil {
			return err
		}
		keys = keys[len(entries):]
		same := func(en entry) bool { return digest(en.key, en.record) == theirs[en.key] }
		entries = slices.DeleteFunc(entries, same)
		if len(entries) == 0 {
			continue
		}
		for _, en := range entries {
			x.moved.Bytes += int64(en.size())
		}
		if err := firstError(x.store(ctx, x.node, entries)); err != nil {
			return err
		}
	}
	return nil
}
