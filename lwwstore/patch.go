package lwwstore

import (
	"context"

	"github.com/cespare/xxhash/v2"

	"github.com/ordo-kv/ordo/internal/engine/leaderless"
	"github.com/ordo-kv/ordo/kv"
)

// Patch reads the item first at either granularity, to refuse a patch that does not fit it.
func (s *store) Patch(ctx context.Context, req kv.PatchRequest) (kv.WriteResult, error) {
	members, ok := parseObject(req.Members)
	if !ok {
		return kv.WriteResult{}, kv.ErrInvalid.Refuse("a patch must be a JSON object")
	}
	timestamp, now, err := s.stamp(req.If, req.WriteOptions)
	if err != nil {
		return kv.WriteResult{}, err
	}
	// The read does not show the patches that are still under way, and each could pass the limit on a
	// record's size by itself. So a patch leaves room for those that began before it.
	size, underWay := int64(len(req.Members)), &s.patching[xxhash.Sum64String(req.Key)%uint64(len(s.patching))]
	earlier := underWay.Add(size) - size
	defer underWay.Add(-size)
	current, err := s.Read(ctx, req.Consistency, req.Key)
	if err != nil {
		return kv.WriteResult{}, err
	}
	patch, err := s.patchOf(current, patchRow(members, timestamp, now), int(earlier))
	if err != nil {
		return kv.WriteResult{}, err
	}
	return s.write(ctx, req.Consistency, req.Key, patch)
}

// patchOf returns the row to write for a patch, or the reason why the patch does not fit current.
func (s *store) patchOf(current, patch row, underWay int) (row, error) {
	before, found := current.item()
	if _, isObject := parseObject(before.Value); found && !isObject {
		return row{}, kv.ErrConflict.Refuse("the key's value is not a JSON object")
	}
	after, _ := row{whole: cell{value: before.Value}, patched: patch.patched, members: patch.members}.item()
	if len(after.Value) > kv.MaxValueBytes && len(after.Value) > len(before.Value) {
		return row{}, kv.ErrTooLarge.Refuse("the patched value would pass the limit of %d bytes", kv.MaxValueBytes)
	}
	if s.env.Options.Granularity == "item" {
		return row{whole: cell{timestamp: patch.patched, value: after.Value}}, nil
	}
	switch size := len(model{}.Encode(model{}.Merge(current, patch))); {
	case size > leaderless.MaxRecordBytes:
		return row{}, kv.ErrTooLarge.Refuse(
			"the key's cells and tombstones would pass the limit of %d MiB: put the whole value",
			leaderless.MaxRecordBytes>>20)
	case size+underWay > leaderless.MaxRecordBytes:
		return row{}, kv.ErrOverloaded.Refuse("too many large patches of the key are under way")
	}
	return patch, nil
}
