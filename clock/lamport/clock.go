// Package lamport implements Lamport's logical clock (1978).
//
// If one event happened before another, its stamp is lower. The converse does not hold:
// a lower stamp may belong to a concurrent event.
package lamport

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/ordo-kv/ordo/clock"
)

// ErrTooFarAhead reports a remote counter beyond the clock's max lead, or so high that it could wrap.
var ErrTooFarAhead = errors.New("lamport: stamp is too far ahead")

// maxCounter is the highest counter accepted. A clock at this value would need centuries to wrap.
const maxCounter = 1 << 63

// Clock issues stamps for one node. It is safe for concurrent use.
type Clock struct {
	node    string
	counter atomic.Uint64
	maxLead atomic.Uint64

	store  clock.BoundStore // nil if nothing is persisted
	window uint64
	// mu serialises writes to the store. Tick takes it only when the counter has passed the bound.
	mu sync.Mutex
	// bound is at least every counter that Tick has returned. It is raised only after the store has
	// the new value, so a restart from the stored bound repeats no counter.
	bound atomic.Uint64
}

// New returns a clock that starts at 0 and keeps nothing across restarts.
func New(node string) *Clock { return &Clock{node: node} }

// Open returns a clock that never reuses a stamp. It writes to store once every window ticks,
// and a restart skips the rest of the window.
func Open(node string, store clock.BoundStore, window uint32) (*Clock, error) {
	stored, err := store.LoadBound()
	if err != nil {
		return nil, fmt.Errorf("lamport: load the bound: %w", err)
	}
	c := &Clock{node: node, store: store, window: uint64(window)}
	c.counter.Store(stored)
	c.bound.Store(stored)
	return c, nil
}

// Now stamps a local event or a send. It panics if [Clock.Tick] would fail, which cannot happen to
// a clock from [New].
func (c *Clock) Now() Stamp {
	s, err := c.Tick()
	if err != nil {
		panic(err)
	}
	return s
}

// Tick is Now with an error, if the bound could not be stored.
func (c *Clock) Tick() (Stamp, error) {
	counter := c.counter.Add(1)
	if c.store != nil && counter > c.bound.Load() {
		if err := c.raiseBound(counter); err != nil {
			return Stamp{}, err
		}
	}
	return Stamp{Counter: counter, Node: c.node}, nil
}

// SetMaxLead makes Update refuse counters more than lead above this clock's. At first it is 0, for no limit.
func (c *Clock) SetMaxLead(lead uint64) { c.maxLead.Store(lead) }

// Update makes every later stamp higher than remote; call Now next to stamp the receive.
// A counter above 2^63, or beyond the max lead, is refused with [ErrTooFarAhead].
func (c *Clock) Update(remote Stamp) error { return c.advance(remote.Counter, c.maxLead.Load()) }

// advance raises the counter, by at most maxLead unless that is 0.
func (c *Clock) advance(counter, maxLead uint64) error {
	if counter > maxCounter {
		return fmt.Errorf("%w: counter %d", ErrTooFarAhead, counter)
	}
	for {
		local := c.counter.Load()
		if counter <= local {
			return nil
		}
		if lead := counter - local; maxLead > 0 && lead > maxLead {
			return fmt.Errorf("%w: %d ahead of this clock, and the max lead is %d", ErrTooFarAhead, lead, maxLead)
		}
		if c.counter.CompareAndSwap(local, counter) {
			return nil
		}
	}
}

// Last returns the highest counter issued or accepted, without issuing one.
func (c *Clock) Last() Stamp { return Stamp{Counter: c.counter.Load(), Node: c.node} }

func (c *Clock) raiseBound(counter uint64) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if counter <= c.bound.Load() {
		return nil
	}
	if err := c.store.StoreBound(counter + c.window); err != nil {
		return fmt.Errorf("lamport: store the bound: %w", err)
	}
	c.bound.Store(counter + c.window)
	return nil
}
