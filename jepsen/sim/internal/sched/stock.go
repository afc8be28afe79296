//go:build !ordosim

package sched

import (
	"errors"
	"time"
)

var errStock = errors.New(`this program has Go's stock runtime, and cannot simulate: ` +
	`"ordo test --sim" builds a worker that can`)

// Process is a set of goroutines that are frozen and thawed together.
type Process struct {
	// OnPanic is called on a goroutine whose panic nothing recovered. It must not return.
	OnPanic func(value any)
	Faults  Faults
}

// Faults is how a process is being scheduled badly. Its times are in nanoseconds.
type Faults struct {
	// PreemptOneIn, if not 0, is how rarely a goroutine is held up when it takes or releases a mutex,
	// for at most PreemptFor. Preempted counts those times.
	PreemptOneIn          uint32
	PreemptFor, Preempted int64
	// A timer that is set for more than TimersAbove fires TimersLate late. TimersDelayed counts those.
	TimersAbove, TimersLate, TimersDelayed int64
}

// Freeze keeps the process's goroutines from running.
func (*Process) Freeze() { panic(errStock) }

// Thaw lets the process's goroutines run again.
func (*Process) Thaw() { panic(errStock) }

// Start makes the caller, and every goroutine that it starts from now on, run in simulated time.
func Start(uint64, time.Time) error { return errStock }

// Within runs f as part of a process, which then owns the goroutines and timers that f starts.
func Within(*Process, func()) { panic(errStock) }
