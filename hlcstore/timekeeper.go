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
	// No node yet treats a timestamp above ceiling as past.
	ceiling stamp
	// This node may treat every timestamp below floor as past.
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
