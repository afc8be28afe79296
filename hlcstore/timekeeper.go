package hlcstore

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// reading is what the clock says at one moment. Its bounds hold only while clocks are good.
type reading struct {
	// now is the timestamp to give a request.
	now stamp
	// ceiling is at or above every node's floor, so a lease that expires above it has expired for nobody.
	// It is now plus the max offset on "hlc", and the latest possible time on "truetime".
	ceiling stamp
	// floor is the timestamp below which this node treats a lease as expired. It is now on "hlc", and the
	// earliest possible time on "truetime".
	floor stamp
}

// timekeeper is a backend's clock, which is the only difference between "hlc" and "truetime".
type timekeeper interface {
	// read fails while the clock cannot be trusted.
	read() (reading, error)
	// observe takes in a timestamp from another node, or refuses it as too far ahead.
	observe(remote stamp) error
	// uncertaintyLimit is the highest timestamp that a write may have if it ended before the reading.
	uncertaintyLimit(r reading) stamp
	// commitWait returns once a client may learn of what was written at a timestamp.
	commitWait(ctx context.Context, written stamp) error
	// run does the clock's background work until ctx ends.
	run(ctx context.Context)
	describe(status *kv.Status)
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
