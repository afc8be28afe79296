package hlcstore

import (
	"context"
	"strings"
	"sync"

	"github.com/ordo-kv/ordo/kv"
)

// The latches of records and idempotency keys start with a byte that UTF-8 never has, so that no
// user's key collides with them.
func recordLatch(txnID string) string { return "\xfft" + txnID }
func replayLatch(key string) string   { return "\xffi" + key }

func isUserKey(latch string) bool { return !strings.HasPrefix(latch, "\xff") }

func errBehindWrites() error {
	return kv.ErrTimeout.Refuse("the deadline passed behind other writes to the same key")
}

// latches let one write at a time be evaluated on a key, in order of arrival. A write joins the queues
// of all its keys in one step, so writes cannot deadlock.
type latches struct {
	mu sync.Mutex
	// last has, for each latched key, the channel that the last write in its queue closes on release.
	last map[string]chan struct{}
}

// acquire returns the function that releases the keys.
func (l *latches) acquire(ctx context.Context, keys []string) (func(), error) {
	mine := make(chan struct{})
	var ahead []chan struct{}
	l.mu.Lock()
	if l.last == nil {
		l.last = map[string]chan struct{}{}
	}
	for _, key := range keys {
		if other := l.last[key]; other != nil && other != mine {
			ahead = append(ahead, other)
		}
		l.last[key] = mine
	}
	l.mu.Unlock()

	release := func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, key := range keys {
			if l.last[key] == mine {
				delete(l.last, key)
			}
		}
		close(mine)
	}
	for _, other := range ahead {
		select {
		case <-other:
		case <-ctx.Done():
			// The writes behind this one wait only for it, so it must not release before those ahead.
			go func() {
				for _, other := range ahead {
					<-other
				}
				release()
			}()
			return nil, errBehindWrites()
		}
	}
	return release, nil
}
