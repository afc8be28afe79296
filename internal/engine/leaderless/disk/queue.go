package disk

import (
	"context"
	"runtime"
	"sync"
)

// itemOverhead is counted for each item, so that a bound on bytes also bounds their number.
const itemOverhead = 128

// Queue hands whatever is waiting to a consumer in one batch. It is bounded in bytes.
type Queue[T any] struct {
	limit int
	// wake holds a token whenever items may be waiting and no consumer has been woken for them.
	wake chan struct{}

	// mu guards the rest. sizes[i] is the size of items[i], and bytes is their sum.
	mu     sync.Mutex
	items  []T
	sizes  []int
	bytes  int
	closed bool
}

// NewQueue returns a queue that is full once it holds limit bytes.
func NewQueue[T any](limit int) *Queue[T] {
	return &Queue[T]{limit: limit, wake: make(chan struct{}, 1)}
}

// Push adds an item, unless the queue is full or closed.
func (q *Queue[T]) Push(item T, size int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.closed || q.bytes >= q.limit {
		return false
	}
	q.items, q.sizes = append(q.items, item), append(q.sizes, size+itemOverhead)
	q.bytes += size + itemOverhead
	if len(q.items) == 1 {
		q.signal()
	}
	return true
}

// Full reports whether Push would refuse.
func (q *Queue[T]) Full() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.closed || q.bytes >= q.limit
}

// Take waits for items and appends to into those that fit in maxBytes, but at least one.
// It appends nothing once ctx has ended.
func (q *Queue[T]) Take(ctx context.Context, into []T, maxBytes int) []T {
	for before := len(into); len(into) == before && ctx.Err() == nil; {
		select {
		case <-q.wake:
			runtime.Gosched() // goroutines that are ready to run add their items to this batch
			into = q.shift(into, maxBytes)
		case <-ctx.Done():
		}
	}
	return into
}

func (q *Queue[T]) shift(into []T, maxBytes int) []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	n, bytes := 0, 0
	for ; n < len(q.items) && (n == 0 || bytes+q.sizes[n] <= maxBytes); n++ {
		bytes += q.sizes[n]
	}
	into = append(into, q.items[:n]...)
	left := copy(q.items, q.items[n:])
	clear(q.items[left:])
	copy(q.sizes, q.sizes[n:])
	q.items, q.sizes, q.bytes = q.items[:left], q.sizes[:left], q.bytes-bytes
	if left > 0 {
		q.signal()
	}
	return into
}

func (q *Queue[T]) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Close refuses further items, and returns those that were never taken.
func (q *Queue[T]) Close() []T {
	q.mu.Lock()
	defer q.mu.Unlock()
	items := q.items
	q.items, q.sizes, q.closed = nil, nil, true
	return items
}
