package revstore

import (
	"context"
	"errors"
	"fmt"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// maxAncestors keeps a leaf's history well inside the limit on a record's size.
const maxAncestors = 100_000

// Capabilities lists what the backend can do.
func Capabilities() []kv.Capability {
	return []kv.Capability{kv.CapQuorums, kv.CapRevisions, kv.CapRepair}
}

type store struct {
	*leaderless.Engine[tree]
}

// Open starts a node.
func Open(env backend.Env) (kv.Store, error) {
	ancestors := env.Options.MaxRevisions
	if ancestors < 1 || ancestors > maxAncestors {
		return nil, fmt.Errorf("--max-revisions is %d, and must be from 1 to %d", ancestors, maxAncestors)
	}
	engine, err := leaderless.Open(env, leaderless.Config[tree]{
		Model: model{ancestors}, Capabilities: Capabilities(), Rules: fmt.Sprintf("max-revisions=%d", ancestors),
	})
	if err != nil {
		return nil, err
	}
	paths.Use()
	return store{engine}, nil
}

// Get returns a context that names only the revisions that it shows, so a write with that context
// closes no branch that the client has not seen.
func (s store) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	t, err := s.Read(ctx, req.Consistency, req.Key)
	if err != nil {
		return kv.GetResult{}, err
	}
	var (
		result kv.GetResult
		shown  []revision
	)
	for i, leaf := range t.liveLeaves() {
		if i == 0 {
			result = kv.GetResult{Found: true, Value: leaf.value, Version: leaf.version()}
		} else if req.Conflicts {
			result.Conflicts = append(result.Conflicts, kv.Sibling{Value: leaf.value, Version: leaf.version()})
		} else {
			break
		}
		shown = append(shown, leaf.revision)
	}
	result.Context = encodeContext(shown...)
	return result, nil
}

func (s store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	return s.Engine.Scan(ctx, "", req, func(t tree) (kv.Item, bool) {
		leaves := t.liveLeaves()
		if len(leaves) == 0 || req.InConflict && len(leaves) == 1 {
			return kv.Item{}, false
		}
		return kv.Item{Value: leaves[0].value, Version: leaves[0].version()}, true
	})
}

func (s store) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return s.write(ctx, req, live)
}

func (s store) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return s.write(ctx, kv.PutRequest{Key: req.Key, If: req.If, WriteOptions: req.WriteOptions}, deleted)
}

func (s store) write(ctx context.Context, req kv.PutRequest, becomes state) (kv.WriteResult, error) {
	c, err := changeFrom(req.If, req.Context)
	if err != nil {
		return kv.WriteResult{}, err
	}
	c.state, c.value = becomes, req.Value
	update := leaderless.Update{Key: req.Key, Level: req.Consistency, Op: c.encode(), ReadFirst: true}
	reply, err := s.Update(ctx, update)
	if errors.Is(err, kv.ErrConflict) {
		kv.AsError(err).Key = req.Key
	}
	if err != nil {
		return kv.WriteResult{}, err
	}
	result := kv.WriteResult{Context: encodeContext()}
	if len(reply) == 0 {
		return result, nil
	}
	r := wire.NewReader(reply)
	written := readRevision(r)
	if result.Version = written.version(); becomes == live {
		result.Context = encodeContext(written)
	}
	return result, r.Finish()
}
