package hlcstore

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

// readPlan holds the options that decide at which timestamp a read is served.
type readPlan struct {
	// at is a snapshot that the client chose, or nil.
	at *stamp
	// since is the latest stamp that the client's session has seen.
	since stamp
	// level is Session or Stale if a snapshot from the recent past will do.
	level kv.Consistency
}

func planRead(options kv.ReadOptions) (plan readPlan, err error) {
	if err := ordered.CheckConsistency(options.Consistency); err != nil {
		return readPlan{}, err
	}
	if options.At != "" {
		at, err := hlc.Parse(string(options.At))
		if err != nil {
			return readPlan{}, kv.ErrInvalid.Refuse("at=%q is not a version of this backend: %v", options.At, err)
		}
		plan.at = &at
	}
	plan.level = options.Consistency
	plan.since, err = decodeSession(options.Context)
	return plan, err
}

// readPart is a read's request to one shard, and then its reply.
type readPart struct {
	shard int
	req   readRequest
	reply readReply
	// done is set while reply is at the snapshot's current timestamp.
	done bool
	// remote is set if the last reply came from another node.
	remote bool
}

// snapshot is the timestamp at which a read was served, and the context to return with it.
type snapshot struct {
	at      stamp
	session kv.Context
}

// readSnapshot fills in the parts' replies, all at one timestamp.
func (s *store) readSnapshot(ctx context.Context, plan readPlan, parts []readPart) (snapshot, error) {
	w, err := s.chooseWindow(ctx, plan, parts)
	if err != nil {
		return snapshot{}, err
	}
	// If one shard restarts the read at a higher timestamp, the others are read again at that one.
	for behind := true; behind; {
		if err := s.readParts(ctx, w, parts); err != nil {
			return snapshot{}, withOutcome(err, kv.NotApplied)
		}
		if slices.ContainsFunc(parts, func(p readPart) bool { return p.remote && !p.done }) {
			s.counters.roundTrips.Add(1)
		}
		for _, part := range parts {
			w.at = later(w.at, part.reply.window.at)
		}
		behind = false
		for i := range parts {
			parts[i].done = parts[i].reply.window.at == w.at
			behind = behind || !parts[i].done
		}
	}
	var newest stamp
	for _, part := range parts {
		newest = later(newest, part.reply.newest)
	}
	_ = s.time.observe(newest) // what was read stands, even if it is too far ahead to follow
	return snapshot{at: w.at, session: encodeSession(later(newest, plan.since))}, s.time.commitWait(ctx, newest)
}

// chooseWindow never returns a timestamp below the session's, unless the client names one. At or below
// the local closed timestamp it needs no clock, so a node that is cut off can still serve there.
func (s *store) chooseWindow(ctx context.Context, plan readPlan, parts []readPart) (w window, err error) {
	if plan.at == nil && plan.level != kv.Session && plan.level != kv.Stale {
		return s.currentWindow(ctx, plan.since)
	}
	closed := s.shards[parts[0].shard].currentState().closed
	for _, part := range parts[1:] {
		closed = earlier(closed, s.shards[part.shard].currentState().closed)
	}
	switch {
	case plan.at != nil:
		// A snapshot that the client chose has no uncertainty, because it promises nothing in real time.
		if needed := later(*plan.at, plan.since); closed.Less(needed) {
			_, err = s.clockAfter(ctx, needed)
		}
		return window{at: *plan.at, limit: *plan.at}, err
	case closed.IsZero() || closed.Less(plan.since):
		return s.currentWindow(ctx, plan.since)
	default:
		return window{at: closed, limit: closed}, nil
	}
}

func (s *store) currentWindow(ctx context.Context, since stamp) (window, error) {
	clock, err := s.clockAfter(ctx, since)
	return window{at: clock.now, limit: s.time.uncertaintyLimit(clock)}, err
}

func (s *store) readParts(ctx context.Context, w window, parts []readPart) error {
	if len(parts) == 1 {
		return s.readPart(ctx, w, &parts[0])
	}
	reads, ctx := errgroup.WithContext(ctx)
	for i := range parts {
		if !parts[i].done {
			reads.Go(func() error { return s.readPart(ctx, w, &parts[i]) })
		}
	}
	return reads.Wait()
}

func (s *store) readPart(ctx context.Context, w window, part *readPart) (err error) {
	w.observed = part.reply.window.observed
	part.req.window = w
	if local := s.shards[part.shard]; !local.currentState().closed.Less(w.limit) && w.at == w.limit {
		// An intent below the closed timestamp is still the leaseholder's to resolve.
		if attempt, err := local.readLocal(part.req, nil); err == nil && attempt.conflict == nil {
			s.counters.closedReads.Add(1)
			part.reply, part.remote = attempt.reply, false
			return nil
		}
	}
	part.reply, err = s.calls.read.leaseholder(ctx, part.shard, part.req)
	part.remote = !s.leads(part.shard)
	return err
}

// Get implements kv.Store.
func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	plan, err := planRead(req.ReadOptions)
	if err != nil {
		return kv.GetResult{}, err
	}
	ticket, err := s.memory.gets.Enter(ctx, req.Key)
	if err != nil {
		return kv.GetResult{}, err
	}
	defer ticket.Leave()
	parts := []readPart{{shard: s.shardOf(req.Key), req: readRequest{keys: []keyRead{{key: req.Key}}}}}
	seen, err := s.readSnapshot(ctx, plan, parts)
	if err != nil {
		return kv.GetResult{}, err
	}
	result := kv.GetResult{Context: seen.session}
	for _, found := range parts[0].reply.items {
		result.Found, result.Value, result.Version = true, found.value, found.entry().Version
	}
	return result, nil
}
