package ordered

import (
	"context"
	"sync/atomic"

	"github.com/ordo-kv/ordo/internal/leaf/quota"
)

const (
	// uncheckedReads may be under way without a look at the size of their values, which would cost
	// ordinary reads a second look-up. Each holds at most kv.MaxValueBytes.
	uncheckedReads = 24
	// checkedReadBytes bounds the values of the reads beyond those.
	checkedReadBytes = 16 << 20
)

// ReadGate bounds the values that concurrent reads of single keys hold.
type ReadGate struct {
	pool       *quota.Pool
	storedSize func(key string) int
	unchecked  atomic.Int64
}

// NewReadGate takes a function that returns the size of a key's value, or an estimate of it.
func NewReadGate(storedSize func(key string) int) *ReadGate {
	return &ReadGate{pool: quota.NewPool(checkedReadBytes), storedSize: storedSize}
}

// ReadTicket is a read's place inside the gate.
type ReadTicket struct {
	// unchecked is the counter that the read is in, or nil if it has a hold instead.
	unchecked *atomic.Int64
	hold      quota.Hold
}

// Enter waits until there is memory for the key's value. After a success, the caller calls Leave.
func (g *ReadGate) Enter(ctx context.Context, key string) (ReadTicket, error) {
	if g.unchecked.Add(1) <= uncheckedReads {
		return ReadTicket{unchecked: &g.unchecked}, nil
	}
	g.unchecked.Add(-1)
	hold, err := Reserve(ctx, g.pool, g.storedSize(key))
	return ReadTicket{hold: hold}, err
}

// Leave ends the read.
func (t ReadTicket) Leave() {
	if t.unchecked != nil {
		t.unchecked.Add(-1)
	}
	t.hold.Release()
}
