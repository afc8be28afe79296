package clock

import (
	"crypto/rand"
	"strconv"
)

// Order is how one stamp relates to another under a partial order.
type Order uint8

// Before and After are bits, and Concurrent is both: each stamp has seen an event that the other has not.
const (
	Equal Order = iota
	Before
	After
	Concurrent
)

// String returns "equal", "before", "after" or "concurrent".
func (o Order) String() string {
	if o > Concurrent {
		return "Order(" + strconv.Itoa(int(o)) + ")"
	}
	return [...]string{"equal", "before", "after", "concurrent"}[o]
}

// Incarnation returns node with a tilde and 60 random bits added. A node that may have forgotten its
// counters, after a restart, a wipe or a restore, counts under such a name so that it reuses no stamp.
func Incarnation(node string) string { return node + "~" + rand.Text()[:12] }
