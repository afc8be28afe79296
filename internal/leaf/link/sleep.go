package link

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

// timerSlack is how late Go's timers may fire: an idle runtime polls in whole milliseconds.
const timerSlack = 1200 * time.Microsecond

// sleepUntil reports false if ctx ended first. It leaves the last stretch to the kernel, since
// a millisecond's error would double a short simulated round trip.
func sleepUntil(ctx context.Context, due time.Time) bool {
	if !wait.Sleep(ctx, time.Until(due)-timerSlack) {
		return false
	}
	for rest := time.Until(due); rest > 0; rest = time.Until(due) {
		sleepPrecisely(rest)
	}
	return true
}
