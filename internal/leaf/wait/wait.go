// Package wait holds the waits that a context can cut short.
package wait

import (
	"context"
	"time"
)

// Sleep waits for d, and reports whether ctx is still live afterwards.
func Sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
