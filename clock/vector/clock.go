package vector

import (
	"errors"
	"fmt"
	"sync"
)

// ErrTooFarAhead reports a remote vector that has seen events which this node has not issued.
// Either it is forged, or the node restarted under its old name: see [clock.Incarnation].
var ErrTooFarAhead = errors.New("vector: stamp is too far ahead")

// Clock is the vector clock of one node. It is safe for concurrent use.
type Clock struct {
	mu   sync.Mutex // guards both fields
	node string
	last Vector
}

// New returns a clock that has seen nothing. Its node must not have counted under that name before.
func New(node string) *Clock { return &Clock{node: node} }

// Now stamps a local event or a send.
func (c *Clock) Now() Vector {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = c.last.Tick(c.node)
	return c.last
}

// Update puts every later stamp after remote; call Now next to stamp the receive.
// An error wraps [ErrTooFarAhead], and leaves the clock as it was.
func (c *Clock) Update(remote Vector) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if claimed, issued := remote.Get(c.node), c.last.Get(c.node); claimed > issued {
		return fmt.Errorf("%w: it has seen event %d of %q, which has had %d", ErrTooFarAhead, claimed, c.node, issued)
	}
	c.last = c.last.Merge(remote)
	return nil
}

// Last returns all that the clock has issued or accepted, without counting an event.
func (c *Clock) Last() Vector {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.last
}
