package hlcstore

import (
	"context"
	"strings"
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

// read serves a read as the leaseholder, without contacting any other replica.
func (s *shard) read(ctx context.Context, req readRequest) (readReply, error) {
	if len(req.keys) == 1 {
		ticket, err := s.store.memory.leaseholderGets.Enter(ctx, req.keys[0].key)
		if err != nil {
			return readReply{}, err
		}
		defer ticket.Leave()
	}
	for {
		scope, err := s.underLease()
		if err != nil {
			return readReply{}, err
		}
		if err := scope.registerRead(ctx, &req); err != nil {
			return readReply{}, err
		}
		attempt, err := s.readLocal(req, &scope)
		switch {
		case err != nil:
			return readReply{}, err
		case attempt.conflict != nil:
			if err := s.awaitIntent(ctx, *attempt.conflict); err != nil {
				return readReply{}, err
			}
		case !attempt.uncertain.IsZero():
			s.store.counters.uncertaintyRestarts.Add(1)
			req.window.at = attempt.uncertain
		default:
			return attempt.reply, nil
		}
	}
}

// registerRead keeps later writes above the read, and waits for the unapplied writes that are not
// above it (invariant 2).
func (sc leaseScope) registerRead(ctx context.Context, req *readRequest) error {
	s, held, at := sc.shard, sc.lease, req.window.at
	var beneath []*proposal
	collect := func(key string) {
		for _, p := range held.unapplied[key] {
			if _, writes := p.versionOf(key); writes && !at.Less(p.at) {
				beneath = append(beneath, p)
			}
		}
	}
	s.mu.Lock()
	if err := sc.serve(at); err != nil {
		s.mu.Unlock()
		return err
	}
	if req.window.observed.IsZero() {
		req.window.observed = sc.clock.now
	}
	// Earlier leaseholders wrote by clocks that the read has not observed, all below this lease's start.
	req.window.observed = later(req.window.observed, s.state.lease.start)
	for _, k := range req.keys {
		held.cache.noteKey(k.key, at)
		collect(k.key)
	}
	if req.span != nil {
		held.cache.notePrefix(req.span.prefix, at)
		for key := range held.unapplied {
			if strings.HasPrefix(key, req.span.prefix) {
				collect(key)
			}
		}
	}
	s.mu.Unlock()
	if len(beneath) == 0 {
		return nil
	}

	for _, p := range beneath {
		select {
		case <-p.done:
		case <-ctx.Done():
			return errBehindWrites()
		}
	}
	// If one of those writes has an unknown outcome, the lease has ended and the read fails here.
	s.mu.Lock()
	defer s.mu.Unlock()
	return sc.serve(at)
}
