package hlcstore

import (
	"context"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

// readRequest asks one shard for some keys, or else for a span.
type readRequest struct {
	window window
	keys   []keyRead
	span   *span
}

type keyRead struct {
	key         string
	versionOnly bool
}

type span struct {
	prefix, after string
	limit         uint64
}

func (r *readRequest) fields(c *codec) {
	r.window.fields(c)
	list(c, &r.keys, func(k *keyRead) {
		c.text(&k.key)
		c.flag(&k.versionOnly)
	})
	optional(c, &r.span, func(s *span) {
		c.text(&s.prefix)
		c.text(&s.after)
		c.number(&s.limit)
	})
}

type readReply struct {
	// window is the request's, moved up by any restart.
	window window
	// items has the keys that have a value.
	items []item
	// next is the last key covered, if the span goes on.
	next string
	// newest is the latest write that the answer reveals, deletes included.
	newest stamp
}

type item struct {
	key string
	version
}

func (r *readReply) fields(c *codec) {
	r.window.fields(c)
	list(c, &r.items, func(i *item) {
		c.text(&i.key)
		i.fields(c)
	})
	c.text(&r.next)
	c.stamp(&r.newest)
}

// read serves a read as the leaseholder, with no word to any other replica.
func (s *shard) read(ctx context.Context, req readRequest) (readReply, error) {
	for {
		v, err := s.arrive()
		if err != nil {
			return readReply{}, err
		}
		if req.window.observed.IsZero() {
			req.window.observed = v.clock.now
		}
		if err := v.announce(ctx, &req); err != nil {
			return readReply{}, err
		}
		pass, err := s.readPass(req)
		switch {
		case err != nil:
			return readReply{}, err
		case pass.blocker != nil:
			if err := s.awaitIntent(ctx, pass.blockedKey, *pass.blocker); err != nil {
				return readReply{}, err
			}
		case !pass.doubted.IsZero():
			s.store.counters.uncertaintyRestarts.Add(1)
			req.window.at = pass.doubted
		default:
			return pass.reply, nil
		}
	}
}

// announce keeps later writes above the read, and waits for earlier ones that are not above it.
func (v visit) announce(ctx context.Context, req *readRequest) error {
	s, t, at := v.shard, v.tenure, req.window.at
	var beneath []*flight
	note := func(write *flight) {
		if write != nil && !at.Less(write.at) {
			beneath = append(beneath, write)
		}
	}
	s.mu.Lock()
	if err := v.serve(at); err != nil {
		s.mu.Unlock()
		return err
	}
	// What earlier leaseholders wrote is on no clock that the read has observed.
	req.window.observed = later(req.window.observed, s.state.lease.start)
	for _, k := range req.keys {
		t.cache.noteKey(k.key, at)
		note(t.inFlight[k.key])
	}
	if req.span != nil {
		t.cache.notePrefix(req.span.prefix, at)
		for key, write := range t.inFlight {
			if strings.HasPrefix(key, req.span.prefix) {
				note(write)
			}
		}
	}
	s.mu.Unlock()
	if len(beneath) == 0 {
		return nil
	}

	for _, write := range beneath {
		select {
		case <-write.landed:
		case <-ctx.Done():
			return kv.ErrTimeout.Refuse("the deadline passed behind a write to the same key")
		}
	}
	// A write whose outcome is unknown ends the tenure.
	s.mu.Lock()
	defer s.mu.Unlock()
	return v.serve(at)
}
