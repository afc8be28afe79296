package hlcstore

import (
	"context"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

// Scan implements kv.Store.
func (s *store) Scan(ctx context.Context, req kv.ScanRequest) (kv.ScanResult, error) {
	plan, err := planRead(req.ReadOptions)
	if err != nil {
		return kv.ScanResult{}, err
	}
	wanted := &span{prefix: req.Prefix, after: req.After, limit: uint64(req.PageItems())}
	parts := make([]readPart, len(s.shards))
	for shard := range parts {
		parts[shard] = readPart{shard: shard, req: readRequest{span: wanted}}
	}
	seen, err := s.readSnapshot(ctx, plan, parts)
	if err != nil {
		return kv.ScanResult{}, err
	}
	page := mergePages(parts, req.PageItems())
	page.Version, page.Context = kv.Version(seen.at.String()), seen.session
	return page, nil
}

// mergePages ends the page at the lowest key where a shard's page ended, because that shard may have
// keys beyond it that were not read.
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
