package api

import (
	"sync/atomic"

	"github.com/ordo-kv/ordo/kv"
)

// budget bounds something in flight. Nothing queues for it: what does not fit is refused at once.
type budget struct {
	what  string
	limit int64
	used  atomic.Int64
}

// take reserves n. It admits an amount past the limit if nothing else is reserved, since a request
// larger than the whole budget could otherwise never run.
func (b *budget) take(n int64) error {
	if used := b.used.Add(n); used > b.limit && used > n {
		b.used.Add(-n)
		return kv.ErrOverloaded.Refuse("the node is at its limit of %d %s in flight", b.limit, b.what)
	}
	return nil
}

func (b *budget) give(n int64) {
	if n != 0 {
		b.used.Add(-n)
	}
}

// hold takes bytes from the budget until the call ends.
func (c *call) hold(n int64) error {
	if err := c.bytes.take(n); err != nil {
		return err
	}
	c.held += n
	return nil
}

// holdReply counts a reply that a slow client could keep in memory. A read that does not fit is
// refused. A write has been applied by now, so its reply is sent whatever the budget.
func (c *call) holdReply(n int64) error {
	if c.isRead() {
		return c.hold(n)
	}
	c.bytes.used.Add(n)
	c.held += n
	return nil
}
