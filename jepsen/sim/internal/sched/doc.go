// Package sched is the simulation's handle on the scheduler that package overlay adds to the
// runtime. In a program with the stock runtime, Start fails and nothing else may be called.
//
// Once Start has returned, one goroutine runs at a time, until it blocks or its Process has it
// preempted. The seed chooses the next one, and time moves only when none can run.
package sched

// BuildTag selects the implementation that needs the edited runtime.
const BuildTag = "ordosim"
