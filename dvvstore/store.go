package dvvstore

import (
	"context"
	"fmt"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability {
	return []kv.Capability{kv.CapQuorums, kv.CapSiblings, kv.CapCRDT, kv.CapRepair}
}

type store struct {
	*leaderless.Engine[record]
	conflicts    atomic.Int64
	siblingsRead prometheus.Histogram
}

// Open starts a node.
func Open(env backend.Env) (kv.Store, error) {
	if env.Options.MaxSiblings < 1 {
		return nil, fmt.Errorf("--max-siblings is %d, and must be at least 1", env.Options.MaxSiblings)
	}
	paths.Use()
	s := &store{}
	engine, err := leaderless.Open(env, leaderless.Config[record]{
		Model:        model{env: env, conflicts: func() { s.conflicts.Add(1) }},
		Capabilities: Capabilities(),
		Sloppy:       env.Options.SloppyQuorum,
		Rules:        fmt.Sprintf("sloppy-quorum=%t", env.Options.SloppyQuorum),
	})
	if err != nil {
		return nil, err
	}
	metrics := promauto.With(env.Metrics)
	metrics.NewCounterFunc(
		prometheus.CounterOpts{Name: "ordo_siblings_total", Help: "Writes and reads that met siblings."},
		func() float64 { return float64(s.conflicts.Load()) })
	s.Engine, s.siblingsRead = engine, metrics.NewHistogram(prometheus.HistogramOpts{
		Name: "ordo_siblings_per_read", Help: "Values that a read found.",
		Buckets: []float64{0, 1, 2, 3, 5, 10, 25, 100},
	})
	return s, nil
}

func (s *store) Status(ctx context.Context) (kv.Status, error) {
	status, err := s.Engine.Status(ctx)
	if err == nil {
		status.Counters["siblings"] = s.conflicts.Load()
	}
	return status, err
}

func (s *store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	resolve, err := resolverNamed(req.Resolve)
	if err != nil {
		return kv.GetResult{}, err
	}
	key := valueSpace + req.Key
	r, err := s.Read(ctx, req.Consistency, key)
	if err != nil {
		return kv.GetResult{}, err
	}
	s.siblingsRead.Observe(float64(r.values.Len()))
	item, found := r.item()
	if len(item.Siblings) > 0 {
		s.conflicts.Add(1)
		if resolve != nil {
			if item.Value, err = resolve(item.Siblings); err != nil {
				return kv.GetResult{}, err
			}
			item.Siblings = nil
		}
	}
	return kv.GetResult{
		Found: found, Value: item.Value, Version: item.Version, Siblings: item.Siblings,
		Context: encodeContext(key, r.values.Context()),
	}, nil
}

func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	return s.Engine.Scan(ctx, valueSpace, req, func(r record) (kv.Item, bool) {
		if req.InConflict && r.values.Len() < 2 {
			return kv.Item{}, false
		}
		return r.item()
	})
}

func (s *store) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return s.write(ctx, req, false)
}

func (s *store) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return s.write(ctx, kv.PutRequest{Key: req.Key, If: req.If, WriteOptions: req.WriteOptions}, true)
}

func (s *store) write(ctx context.Context, req kv.PutRequest, remove bool) (kv.WriteResult, error) {
	if !req.If.IsZero() {
		return kv.WriteResult{}, kv.Unsupported(kv.CapCAS)
	}
	key := valueSpace + req.Key
	c, err := changeFrom(key, req.Context)
	if err != nil {
		return kv.WriteResult{}, err
	}
	c.remove, c.body = remove, req.Value
	update := leaderless.Update{Key: key, Level: req.Consistency, Op: c.encode(), ReadFirst: remove && !c.hasContext}
	reply, err := s.Update(ctx, update)
	if err != nil {
		return kv.WriteResult{}, err
	}
	r := wire.NewReader(reply)
	return kv.WriteResult{Version: kv.Version(r.Text()), Context: r.Rest()}, r.Err()
}
