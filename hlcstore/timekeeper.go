package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// reading is one look at the clock.
type reading struct {
	// now is what a request is stamped with.
	now stamp
	// No node treats a stamp above ceiling as past yet.
	ceiling stamp
	// Every stamp below floor is past.
	floor stamp
}

// timekeeper is all that differs between the two backends.
type timekeeper interface {
	// read fails while the clock cannot be trusted.
	read() (reading, error)
	// observe takes in a stamp from another node, or refuses it.
	observe(remote stamp) error
	// uncertaintyLimit is the highest stamp that a write may have if it ended before the reading.
	uncertaintyLimit(r reading) stamp
	// settle returns once a client may learn of what was written at a stamp.
	settle(ctx context.Context, written stamp) error
	// keep does the clock's background work until ctx ends.
	keep(ctx context.Context)
	describe(status *kv.Status)
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
