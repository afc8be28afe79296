package history

import (
	"context"
	"io"
	"io/fs"
	"unsafe"

	"github.com/ordo-kv/ordo/internal/leaf/memlimit"
)

const chunkOps = 4096

// collector gathers entries into one slice with little copying, which for a large history would
// cost as much as parsing. It fills small chunks until it can tell from the size of the input how
// many entries there will be.
type collector struct {
	input io.Reader
	// size is that of the input, or 0 once the estimate is made or if none can be.
	size, consumed int64
	chunks         []History
	count          int
}

func newCollector(input io.Reader) *collector {
	c := &collector{input: input}
	switch input := input.(type) {
	case interface{ Size() int64 }:
		c.size = input.Size()
	case fs.File:
		if info, err := input.Stat(); err == nil && info.Mode().IsRegular() {
			c.size = info.Size()
		}
	}
	return c
}

// Read passes the input on, and counts it.
func (c *collector) Read(p []byte) (int, error) {
	n, err := c.input.Read(p)
	c.consumed += int64(n)
	return n, err
}

func (c *collector) add(ctx context.Context, op Op) error {
	switch n := len(c.chunks); {
	case n > 0 && len(c.chunks[n-1]) < cap(c.chunks[n-1]):
	case n > 8 && c.size > 0 && c.consumed >= c.size/8:
		const margin = 1.1
		estimate := float64(c.count) * max(float64(c.size)/float64(c.consumed), 1) * margin
		c.size = 0
		if err := c.join(ctx, int(estimate)); err != nil {
			return err
		}
	default:
		c.chunks = append(c.chunks, make(History, 0, min(c.count+chunkOps/16, chunkOps)))
	}
	last := &c.chunks[len(c.chunks)-1]
	*last = append(*last, op)
	c.count++
	return nil
}

// last returns the latest entry, or nil if there is none.
func (c *collector) last() *Op {
	if c.count == 0 {
		return nil
	}
	chunk := c.chunks[len(c.chunks)-1]
	return &chunk[len(chunk)-1]
}

func (c *collector) join(ctx context.Context, capacity int) error {
	if err := memlimit.Reserve(ctx, memlimit.Size(capacity)*memlimit.Size(unsafe.Sizeof(Op{}))); err != nil {
		return err
	}
	joined := make(History, 0, capacity)
	for _, chunk := range c.chunks {
		joined = append(joined, chunk...)
	}
	c.chunks = []History{joined}
	return nil
}

func (c *collector) history(ctx context.Context) (History, error) {
	if len(c.chunks) != 1 {
		if err := c.join(ctx, c.count); err != nil {
			return nil, err
		}
	}
	return c.chunks[0], nil
}
