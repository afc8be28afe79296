// Package quota bounds the memory that concurrent requests hold. A request reserves the bytes that
// it expects to need, and waits its turn if they are not free.
package quota

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

// Uncounted is the most that a request may hold without a reservation. The limit on the number of
// requests bounds such small amounts, and ordinary traffic never queues behind large requests.
const Uncounted = 32 << 10

// All of a pool may be held by replies that a client reads only after it has a waiter's. When that has
// lasted for patience, waiters leave the queue, one every leaveInterval, until it moves again.
const (
	patience      = 2 * time.Second
	leaveInterval = 50 * time.Millisecond
)

// Pool is a number of bytes that requests share. It is safe for concurrent use.
type Pool struct {
	size int
	// planned serves Reserve in order of arrival. unplanned is as large again, and serves Cover.
	planned, unplanned *semaphore.Weighted
	// working counts the reservations that wait for no client. changes counts the changes to that.
	working, changes atomic.Int64
	// leaving holds a value while a waiter takes its turn to leave.
	leaving chan struct{}
}

// NewPool returns a pool of size bytes.
func NewPool(size int) *Pool {
	return &Pool{
		size: size, leaving: make(chan struct{}, 1),
		planned: semaphore.NewWeighted(int64(size)), unplanned: semaphore.NewWeighted(int64(size)),
	}
}

// Hold is one request's share of a pool. It must be released once.
type Hold struct {
	pool               *Pool
	planned, unplanned int
}

// Reserve waits for n bytes, or for the whole pool if n is larger. It fails when ctx ends, or when
// the pool has been held for two seconds by replies that nobody reads.
func (p *Pool) Reserve(ctx context.Context, n int) (Hold, bool) {
	if n <= Uncounted {
		return Hold{pool: p}, true
	}
	n = min(n, p.size)
	if !p.planned.TryAcquire(int64(n)) && !p.await(ctx, n) {
		return Hold{pool: p}, false
	}
	p.addWorking(1)
	return Hold{pool: p, planned: n}, true
}

func (p *Pool) addWorking(n int64) {
	p.changes.Add(1)
	p.working.Add(n)
}

func (p *Pool) await(ctx context.Context, n int) bool {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		p.awaitStall(ctx)
		cancel()
	}()
	return p.planned.Acquire(ctx, int64(n)) == nil
}

// awaitStall returns when ctx ends, or when it is the caller's turn to leave a stalled queue.
func (p *Pool) awaitStall(ctx context.Context) {
	for seen := p.changes.Load(); wait.Sleep(ctx, patience); seen = p.changes.Load() {
		stalled := func() bool { return p.changes.Load() == seen && p.working.Load() == 0 }
		select {
		case p.leaving <- struct{}{}:
		case <-ctx.Done():
			return
		}
		leave := stalled() && wait.Sleep(ctx, leaveInterval) && stalled()
		if <-p.leaving; leave {
			return
		}
	}
}

// Cover extends the hold to n bytes that the request already has in memory. It never waits, because
// the bytes would stay in memory meanwhile. If it fails, the caller must drop them.
func (h *Hold) Cover(n int) bool {
	extra := min(n, h.pool.size) - h.planned - h.unplanned
	if extra <= Uncounted {
		return true
	}
	if !h.pool.unplanned.TryAcquire(int64(extra)) {
		return false
	}
	h.unplanned += extra
	return true
}

// Release gives the bytes back.
func (h Hold) Release() {
	h.endWork()
	h.free()
}

func (h Hold) endWork() {
	if h.planned > 0 {
		h.pool.addWorking(-1)
	}
}

func (h Hold) free() {
	if h.planned > 0 {
		h.pool.planned.Release(int64(h.planned))
	}
	if h.unplanned > 0 {
		h.pool.unplanned.Release(int64(h.unplanned))
	}
}

type replyKey struct{}

// UntilSent is for a server, which keeps a store's results in memory until it has sent them. Holds
// that ReleaseWhenSent is given with the returned context last until sent is called. Only one
// goroutine may use the context in that way.
func UntilSent(ctx context.Context) (_ context.Context, sent func()) {
	var holds []Hold
	return context.WithValue(ctx, replyKey{}, &holds), func() {
		for _, h := range holds {
			h.free()
		}
		holds = nil
	}
}

// ReleaseWhenSent leaves the release to the caller of UntilSent, or is Release if there is none.
func (h Hold) ReleaseWhenSent(ctx context.Context) {
	if h.planned+h.unplanned == 0 {
		return
	}
	if holds, ok := ctx.Value(replyKey{}).(*[]Hold); ok {
		h.endWork()
		*holds = append(*holds, h)
		return
	}
	h.Release()
}
