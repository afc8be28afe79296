package hlcstore

import (
	"context"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

// readPlan says which snapshot a read wants.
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
	done  bool
}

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
	// A shard that restarts the read takes the others up with it.
	for behind := true; behind; {
		if err := s.readParts(ctx, w, parts); err != nil {
			return snapshot{}, certainly(err, kv.NotApplied)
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
	return snapshot{at: w.at, session: encodeSession(later(newest, plan.since))}, s.time.settle(ctx, newest)
}

func (s *store) chooseWindow(ctx context.Context, plan readPlan, parts []readPart) (window, error) {
	if plan.at == nil && (plan.level == kv.Session || plan.level == kv.Stale) {
		closed := s.shards[parts[0].shard].currentState().closed
		for _, part := range parts[1:] {
			closed = earlier(closed, s.shards[part.shard].currentState().closed)
		}
		if !closed.IsZero() && !closed.Less(plan.since) {
			return window{at: closed, limit: closed}, nil
		}
	}
	if plan.at != nil {
		// A snapshot that the client chose has no promise about real time to keep.
		_, err := s.clockPast(ctx, later(*plan.at, plan.since))
		return window{at: *plan.at, limit: *plan.at}, err
	}
	clock, err := s.clockPast(ctx, plan.since)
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
		if pass, err := local.readPass(part.req); err == nil && pass.blocker == nil {
			s.counters.closedReads.Add(1)
			part.reply = pass.reply
			return nil
		}
	}
	part.reply, err = s.calls.read.leaseholder(ctx, part.shard, part.req)
	return err
}

// Get implements kv.Store.
func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	plan, err := planRead(req.ReadOptions)
	if err != nil {
		return kv.GetResult{}, err
	}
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

// Scan implements kv.Store.
func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	plan, err := planRead(req.ReadOptions)
	if err != nil {
		return kv.ScanResult{}, err
	}
	parts := make([]readPart, len(s.shards))
	for shard := range parts {
		parts[shard] = readPart{shard: shard, req: readRequest{span: &span{prefix: req.Prefix, after: req.After, limit: uint64(req.PageItems())}}}
	}
	seen, err := s.readSnapshot(ctx, plan, parts)
	if err != nil {
		return kv.ScanResult{}, err
	}
	page := mergePages(parts, req.PageItems())
	page.Version, page.Context = kv.Version(seen.at.String()), seen.session
	return page, nil
}

// mergePages ends where the first shard's page does, since keys past that may be missing.
func mergePages(parts []readPart, limit int) (page kv.ScanResult) {
	var items []item
	for _, part := range parts {
		items = append(items, part.reply.items...)
		if next := part.reply.next; next != "" && (page.Next == "" || next < page.Next) {
			page.Next = next
		}
	}
	slices.SortFunc(items, func(a, b item) int { return strings.Compare(a.key, b.key) })
	size := 0
	for i, found := range items {
		if page.Next != "" && found.key > page.Next {
			break
		}
		if i >= limit || size >= kv.MaxReplyBytes {
			page.Next = items[i-1].key
			break
		}
		size += len(found.key) + len(found.value)
		page.Items = append(page.Items, kv.Item{Key: found.key, Value: found.value, Version: found.entry().Version})
	}
	return page
}
