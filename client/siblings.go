package client

import (
	"context"

	"github.com/ordo-kv/ordo/kv"
)

// Resolver folds a key's concurrent values into one. On a store with revision trees the first is
// the winning revision.
type Resolver func(siblings []kv.Sibling) ([]byte, error)

// Resolve reads a key and, if it is in conflict, replaces the values that it read with what resolve
// makes of them. A write that the read did not see survives, to be resolved later. On a store with
// revision trees, set req.Conflicts: the merge then extends the winner, and the other branches are
// closed. An error from resolve is returned as it is, and nothing is written.
func (c *Client) Resolve(ctx context.Context, req kv.GetRequest, resolve Resolver) (kv.GetResult, error) {
	got, err := c.Get(ctx, req)
	if err != nil || len(got.Siblings)+len(got.Conflicts) == 0 {
		return got, err
	}
	siblings := got.Siblings
	options := kv.WriteOptions{Consistency: req.Consistency, Context: got.Context}
	put := kv.PutRequest{Key: req.Key, WriteOptions: options}
	if len(got.Conflicts) > 0 {
		siblings = append([]kv.Sibling{{Value: got.Value, Version: got.Version}}, got.Conflicts...)
	}
	if put.Value, err = resolve(siblings); err != nil {
		return kv.GetResult{}, err
	}
	written, err := c.Put(ctx, put)
	if err != nil {
		return kv.GetResult{}, err
	}
	return kv.GetResult{Found: true, Value: put.Value, Version: written.Version, Context: written.Context}, nil
}
