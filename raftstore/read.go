package raftstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/internal/engine/storage"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// sessionWait is how long a follower that is behind a session waits to catch up, before it
// turns to the leader.
const sessionWait = 50 * time.Millisecond

// seenIndex returns, when it is called after a read, an index at or past all that the read saw.
func (s *store) seenIndex() uint64 { return max(s.machine.reached.Load(), s.group.Applied().Index) }

// checkPast refuses an index that the log has not reached. The state must be up to date.
func (s *store) checkPast(seen uint64) error {
	if applied := s.group.Applied().Index; seen > applied {
		return kv.ErrFuture.Refuse("the request names log entry %d, but the log ends at %d", seen, applied)
	}
	return nil
}

// confirm makes the next read of the leader's state linearizable (invariant 2).
func (s *store) confirm(ctx context.Context, seen uint64) error {
	if err := s.group.ReadBarrier(ctx); err != nil {
		return err
	}
	return s.checkPast(seen)
}

// serveReadIndex tells a follower which index it must apply before it serves a linearizable read.
func (s *store) serveReadIndex(ctx context.Context, _ []byte) ([]byte, error) {
	err := s.group.ReadBarrier(ctx)
	var w wire.Writer
	w.Uint(s.group.Applied().Index)
	return w, err
}

// catchUp brings any node's state up to date: it then holds all that was committed before the call.
func (s *store) catchUp(ctx context.Context) error {
	reply, err := s.onLeader(ctx, readIndexCall, nil)
	if err != nil {
		return err
	}
	r := wire.NewReader(reply)
	index := r.Uint()
	if err := r.Finish(); err != nil {
		return err
	}
	return s.group.AwaitApplied(ctx, index)
}

// plan returns the index that the client has seen, and whether this node's state will do as it is.
func (s *store) plan(ctx context.Context, options kv.ReadOptions) (seen uint64, local bool, err error) {
	if options.At != "" {
		return 0, false, kv.Unsupported(kv.CapHistory)
	}
	if err := ordered.CheckConsistency(options.Consistency); err != nil {
		return 0, false, err
	}
	seen, err = parseContext(options.Context)
	if err != nil || options.Consistency == "" || options.Consistency == kv.Linearizable {
		return seen, false, err
	}
	if seen > s.group.Applied().Index {
		ctx, cancel := context.WithTimeout(ctx, sessionWait)
		defer cancel()
		if s.group.AwaitApplied(ctx, seen) != nil {
			return seen, false, nil
		}
	}
	// A node that has only just started lets the leader answer, if there is one.
	return seen, s.group.CaughtUp(), nil
}

func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	switch {
	case req.Resolve != "":
		return kv.GetResult{}, kv.Unsupported(kv.CapSiblings)
	case req.Conflicts:
		return kv.GetResult{}, kv.Unsupported(kv.CapRevisions)
	}
	seen, local, err := s.plan(ctx, req.ReadOptions)
	if err != nil {
		return kv.GetResult{}, err
	}
	// The leader's own reads skip the encoding. Whatever goes wrong, the general path reports it.
	if local || s.group.Leader() == s.env.ID && s.confirm(ctx, seen) == nil {
		return s.getLocal(ctx, req.Key)
	}
	return s.getFromLeader(ctx, req.Key, seen)
}

func (s *store) getFromLeader(ctx context.Context, key string, seen uint64) (kv.GetResult, error) {
	ticket, err := s.memory.forwardedGets.Enter(ctx, key)
	if err != nil {
		return kv.GetResult{}, err
	}
	defer ticket.Leave()
	var w wire.Writer
	w.Uint(seen)
	w.Text(key)
	reply, err := s.onLeader(ctx, getCall, w)
	if err != nil {
		return kv.GetResult{}, err
	}
	r := wire.NewReader(reply)
	result := kv.GetResult{Version: kv.Version(r.Text()), Context: r.Bytes()}
	if result.Version != "" {
		result.Found, result.Value = true, r.Rest()
	}
	return result, r.Finish()
}

func (s *store) getLocal(ctx context.Context, key string) (result kv.GetResult, err error) {
	ticket, err := s.memory.localGets.Enter(ctx, key)
	if err != nil {
		return kv.GetResult{}, err
	}
	defer ticket.Leave()
	err = s.group.View(func() error {
		entry, err := readEntry(s.db, key)
		result = kv.GetResult{
			Found: entry.Version != "", Value: entry.Value, Version: entry.Version, Context: contextAt(s.seenIndex()),
		}
		return err
	})
	return result, err
}

func (s *store) serveGet(ctx context.Context, req []byte) ([]byte, error) {
	r := wire.NewReader(req)
	seen, key := r.Uint(), r.Text()
	if err := r.Finish(); err != nil {
		return nil, err
	}
	if err := s.confirm(ctx, seen); err != nil {
		return nil, err
	}
	result, err := s.getLocal(ctx, key)
	w := make(wire.Writer, 0, len(result.Value)+48)
	w.Text(string(result.Version))
	w.Bytes(result.Context)
	return append(w, result.Value...), err
}

// Scan always reads this node's own state, which spares the leader the work and the bytes.
func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	if req.InConflict {
		return kv.ScanResult{}, kv.Unsupported(kv.CapSiblings)
	}
	seen, local, err := s.plan(ctx, req.ReadOptions)
	if err == nil && !local {
		if err = s.catchUp(ctx); err == nil {
			err = s.checkPast(seen)
		}
	}
	if err != nil {
		return kv.ScanResult{}, err
	}
	var page kv.ScanResult
	err = s.group.View(func() (err error) {
		page, err = s.scanLocal(req)
		return err
	})
	return page, err
}

func (s *store) scanLocal(req kv.ScanRequest) (page kv.ScanResult, err error) {
	lower, upper := storage.ScanBounds([]byte(dataSpace), req.Prefix, req.After)
	size := 0
	err = storage.Each(s.db, lower, upper, func(key, record []byte) (bool, error) {
		if len(page.Items) == req.PageItems() || size >= kv.MaxReplyBytes {
			page.Next = page.Items[len(page.Items)-1].Key
			return false, nil
		}
		entry, err := decodeEntry(record)
		item := kv.Item{Key: string(key[len(dataSpace):]), Value: entry.Value, Version: entry.Version}
		page.Items = append(page.Items, item)
		size += len(entry.Value)
		return true, err
	})
	page.Context = contextAt(s.seenIndex())
	return page, err
}
