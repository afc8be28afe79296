//go:build ordosim

package sched

import (
	"runtime"
	"time"
)

// Process is a set of goroutines that are frozen and thawed together.
type Process = runtime.SimProcess

// Start makes the caller, and every goroutine that it starts from now on, run in simulated time.
func Start(seed uint64, at time.Time) error {
	runtime.SimStart(seed, at.UnixNano())
	return nil
}

// Within runs f as part of a process, which then owns the goroutines and timers that f starts.
func Within(p *Process, f func()) {
	defer runtime.SimEnter(runtime.SimEnter(p))
	f()
}
