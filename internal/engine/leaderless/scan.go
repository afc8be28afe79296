package leaderless

import (
	"context"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

const (
	// maxPageKeys is how many keys a page looks at, deleted and filtered ones included, before it ends.
	maxPageKeys = 2 * kv.MaxPageItems
	// maxPageReadBytes is how much a page reads from the replicas before it ends. Its values point into
	// their replies, so the page keeps all of those in memory, however little of them it shows.
	maxPageReadBytes = 3 * kv.MaxReplyBytes
	// minWindow keeps a small page from crossing a run of tombstones a few keys at a time.
	minWindow = 64
)

// Show turns a record into an item of a page, or leaves it out.
type Show[R any] func(R) (item kv.Item, shown bool)

// Scan returns one page of the keys that start with space, which it strips. A scan is not a snapshot:
// each key is read as Read reads it.
func (e *Engine[R]) Scan(ctx context.Context, space string, req kv.ScanRequest, show Show[R]) (
	page kv.ScanResult, err error,
) {
	need, err := e.need(req.Consistency)
	if err != nil {
		return page, err
	}
	req.Prefix = space + req.Prefix
	if req.After != "" {
		req.After = space + req.After
	}
	err = e.withMemory(ctx, func(mem *reservation) error {
		page, err = e.fillPage(ctx, mem, need, req, show)
		return err
	})
	page.Next = strings.TrimPrefix(page.Next, space)
	for i := range page.Items {
		page.Items[i].Key = strings.TrimPrefix(page.Items[i].Key, space)
	}
	return page, err
}

func (e *Engine[R]) fillPage(ctx context.Context, mem *reservation, need int, req kv.ScanRequest, show Show[R]) (
	page kv.ScanResult, err error,
) {
	var shownBytes, readBytes, examined int
	for after := req.After; ; {
		limit := max(req.PageItems()-len(page.Items)+1, minWindow, examined/4)
		w, err := e.readWindow(ctx, need, req.Prefix, after, limit)
		if err == nil {
			err = mem.add(w.bytes)
		}
		if err != nil {
			return kv.ScanResult{}, err
		}
		for _, row := range w.rows {
			record, err := e.decode(row.key, row.record)
			if err != nil {
				return kv.ScanResult{}, err
			}
			item, shown := show(record)
			full := len(page.Items) == req.PageItems() || shownBytes > kv.MaxReplyBytes
			if examined == maxPageKeys || shown && full {
				page.Next = after
				return page, nil
			}
			if after, examined = row.key, examined+1; shown {
				item.Key = row.key
				page.Items, shownBytes = append(page.Items, item), shownBytes+len(item.Value)
				for _, sibling := range item.Siblings {
					shownBytes += len(sibling.Value)
				}
			}
		}
		if !w.more {
			return page, nil
		}
		if readBytes += w.bytes; readBytes > maxPageReadBytes {
			page.Next = after
			return page, nil
		}
	}
}
