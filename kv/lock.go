package kv

import (
	"context"
	"time"
)

// Locker is a store with CapLocks. A lock may expire while its holder still runs, so whatever the
// lock protects must refuse a token lower than one that it has seen.
type Locker interface {
	// Acquire does not wait: it returns ErrLocked if the lock is held.
	Acquire(ctx context.Context, name string, ttl time.Duration) (Lock, error)
	// Renew and Release return ErrNotHolder unless token is the current holder's.
	Renew(ctx context.Context, name string, token uint64, ttl time.Duration) (Lock, error)
	Release(ctx context.Context, name string, token uint64) error
}

// Lock is a granted lock.
type Lock struct {
	Name string
	// Token is the fencing token. It is higher than that of every earlier holder.
	Token uint64
	TTL   time.Duration
}
