package causalstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// dependencyWait is the longest that a request waits for its session's past.
	dependencyWait = 5 * time.Second
	// maxPageKeys is how many keys a page looks at, deleted ones included, before it ends.
	maxPageKeys = 10 * kv.MaxPageItems
)

// awaitDependencies returns a session's dependencies, once this node has applied them all (invariant 4).
func (s *store) awaitDependencies(ctx context.Context, level kv.Consistency, token kv.Context) (vector.Vector, error) {
	var past vector.Vector
	if level != "" && level != kv.One && level != kv.Session {
		return past, kv.ErrInvalid.Refuse(
			"consistency %.40q is not this backend's: each node answers alone, so use one or session", level)
	}
	if len(token) > 0 && past.UnmarshalBinary(token) != nil {
		return past, kv.ErrInvalid.Refuse("the context is not one that this backend returned")
	}
	p := s.published.Load()
	if p.applied.Descends(past) || planted.On(planted.DependenciesIgnored) {
		return past, nil
	}
	if p.originComplete && past.Get(p.origin) > p.applied.Get(p.origin) {
		return past, kv.ErrFuture.Refuse("the context has seen writes of node %s that it has not made", s.env.ID)
	}
	s.waits.Add(1)
	dependencyAwaited.Taken()
	wait := dependencyWait
	if deadline, ok := ctx.Deadline(); ok {
		wait = min(wait, time.Until(deadline)*4/5) // leaves time for the refusal to reach the client
	}
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for ; !p.applied.Descends(past); p = s.published.Load() {
		select {
		case <-p.superseded:
		case <-ctx.Done():
			dependencyMissing.Taken()
			return past, kv.ErrUnavailable.Refuse("node %s lacks writes that this session has seen (%.200s): "+
				"wait, go back to the node that it last used, or drop the context",
				s.env.ID, past.Beyond(p.applied))
		}
	}
	return past, nil
}

func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	past, err := s.awaitDependencies(ctx, req.Consistency, req.Context)
	if err != nil {
		return kv.GetResult{}, err
	}
	r, err := s.read(ctx, req.Key)
	if err != nil {
		return kv.GetResult{}, err
	}
	result := kv.GetResult{Context: r.addTo(past).Append(nil)}
	if r.found() {
		result.Found, result.Value, result.Version = true, r.value, r.version()
	}
	return result, nil
}

// Scan reads each page from one causally closed snapshot.
func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	past, err := s.awaitDependencies(ctx, req.Consistency, req.Context)
	if err != nil {
		return kv.ScanResult{}, err
	}
	var (
		page           kv.ScanResult
		last           string
		size, examined int
	)
	err = s.each(ctx, req.Prefix, req.After, func(k keyed) (bool, error) {
		if examined == maxPageKeys || k.found() && (len(page.Items) == req.PageItems() || size > kv.MaxReplyBytes) {
			page.Next = last
			return false, nil
		}
		if last, examined, past = k.key, examined+1, k.addTo(past); k.found() {
			page.Items = append(page.Items, kv.Item{Key: k.key, Value: k.value, Version: k.version()})
			size += len(k.value)
		}
		return true, nil
	})
	if err != nil {
		return kv.ScanResult{}, err
	}
	page.Context = past.Append(nil)
	return page, nil
}

func (s *store) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return s.write(ctx, keyed{req.Key, record{value: req.Value}}, req.If, req.WriteOptions)
}

func (s *store) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return s.write(ctx, keyed{req.Key, record{deleted: true}}, req.If, req.WriteOptions)
}

// write returns a context that names only the new write (invariant 8).
func (s *store) write(ctx context.Context, k keyed, cond kv.Condition, o kv.WriteOptions) (kv.WriteResult, error) {
	if !cond.IsZero() {
		return kv.WriteResult{}, kv.Unsupported(kv.CapCAS)
	}
	if _, err := s.awaitDependencies(ctx, o.Consistency, o.Context); err != nil {
		return kv.WriteResult{}, err
	}
	written, err := s.writeLocal(ctx, k)
	if err != nil {
		return kv.WriteResult{}, err
	}
	return kv.WriteResult{Version: written.version(), Context: written.addTo(vector.Vector{}).Append(nil)}, nil
}
