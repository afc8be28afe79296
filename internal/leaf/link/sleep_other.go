//go:build !linux

package link

import "time"

// sleepPrecisely needs no help where the runtime's poller takes nanoseconds, as kqueue does.
func sleepPrecisely(d time.Duration) { time.Sleep(d) }
