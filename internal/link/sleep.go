package link

import (
	"context"
	"time"
)

// timerSlack is how late Go's timers may fire: an idle runtime polls in whole milliseconds.
const timerSlack = 1200 * time.Microsecond

// sleepUntil reports false if ctx ended first. It leaves the last stretch to the kernel, since
// a millisecond's error would double a short simulated round trip.
func sleepUntil(ctx context.Context, due time.Time) bool {
	if coarse := time.Until(due) - timerSlack; coarse > 0 {
		timer := time.NewTimer(coarse)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
			return false
		}
	}
	for rest := time.Until(due); rest > 0; rest = time.Until(due) {
		sleepPrecisely(rest)
	}
	return true
}
