package crdt

import (
	"math"
	"math/big"

	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// GCounter is a counter that only grows. Merging twice is harmless, but an Add that is retried counts twice.
type GCounter struct {
	totals vector.Vector // what each actor has added
}

// Add adds n, or fails with [ErrOverflow] and changes nothing.
func (c *GCounter) Add(actor string, n uint64) error {
	if n > math.MaxUint64-c.Value() {
		return ErrOverflow
	}
	c.totals = c.totals.With(actor, c.totals.Get(actor)+n)
	return nil
}

// Value returns the sum. If concurrent additions have taken it past the range, it stops at the end.
func (c *GCounter) Value() uint64 {
	if total := sum(c.totals); total.IsUint64() {
		return total.Uint64()
	}
	return math.MaxUint64
}

// Merge takes in other's updates.
func (c *GCounter) Merge(other *GCounter) { c.totals = c.totals.Merge(other.totals) }

// MarshalBinary encodes the counter. It never fails.
func (c GCounter) MarshalBinary() ([]byte, error) {
	return appendVector(header(KindGCounter), c.totals), nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (c *GCounter) UnmarshalBinary(data []byte) error {
	return decode(&c.totals, KindGCounter, data, readVector)
}

// PNCounter is a counter that goes up and down. It cannot keep a floor, such as a balance above zero.
type PNCounter struct {
	up, down vector.Vector
}

// Add adds delta, or fails with [ErrOverflow] and changes nothing.
func (c *PNCounter) Add(actor string, delta int64) error {
	before := c.exact()
	after := new(big.Int).Add(before, big.NewInt(delta))
	if !after.IsInt64() && after.CmpAbs(before) > 0 {
		return ErrOverflow
	}
	side, size := &c.up, uint64(delta)
	if delta < 0 {
		side, size = &c.down, -size
	}
	total := side.Get(actor)
	if size > math.MaxUint64-total {
		return ErrOverflow
	}
	*side = side.With(actor, total+size)
	return nil
}

// Value returns the sum. If concurrent additions have taken it past the range, it stops at the end.
func (c *PNCounter) Value() int64 {
	total := c.exact()
	switch {
	case total.IsInt64():
		return total.Int64()
	case total.Sign() < 0:
		return math.MinInt64
	}
	return math.MaxInt64
}

func (c *PNCounter) exact() *big.Int { return new(big.Int).Sub(sum(c.up), sum(c.down)) }

// Merge takes in other's updates.
func (c *PNCounter) Merge(other *PNCounter) {
	c.up, c.down = c.up.Merge(other.up), c.down.Merge(other.down)
}

// MarshalBinary encodes the counter. It never fails.
func (c PNCounter) MarshalBinary() ([]byte, error) {
	return appendVector(appendVector(header(KindPNCounter), c.up), c.down), nil
}

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (c *PNCounter) UnmarshalBinary(data []byte) error {
	return decode(c, KindPNCounter, data, func(r *wire.Reader) PNCounter {
		return PNCounter{up: readVector(r), down: readVector(r)}
	})
}

func sum(totals vector.Vector) *big.Int {
	var total, term big.Int
	for _, n := range totals.All() {
		total.Add(&total, term.SetUint64(n))
	}
	return &total
}
