package remote

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// Bound gives ctx a time-out. With zero, a call keeps the client's default, which for a stream is none.
func Bound(ctx context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	if timeout == 0 {
		return context.WithCancel(ctx)
	}
	return context.WithTimeout(ctx, timeout)
}

// Scan calls emit with every item that req selects. The time-out applies to each page. If the backend
// keeps a history, all pages come from one snapshot.
func Scan(ctx context.Context, from kv.Store, req kv.ScanRequest, timeout time.Duration,
	emit func(kv.Item) error) error {
	for {
		pageCtx, cancel := Bound(ctx, timeout)
		page, err := from.Scan(pageCtx, req)
		cancel()
		if err != nil {
			return err
		}
		for _, item := range page.Items {
			if err := emit(item); err != nil {
				return err
			}
		}
		if page.Next == "" {
			return nil
		}
		req.After, req.At = page.Next, page.Version
	}
}
