package sim

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// workerLog has what a worker printed when it ended abruptly.
const workerLog = "worker.log"

// limitProcessorTime has the kernel end a worker in which some goroutine loops without ever blocking.
// Processor time is used because it does not depend on the machine's load.
func limitProcessorTime(simulated time.Duration) error {
	seconds := uint64((5*time.Minute + 20*simulated).Seconds())
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_CPU, &limit); err != nil || limit.Max <= seconds {
		return err
	}
	return syscall.Setrlimit(syscall.RLIMIT_CPU, &syscall.Rlimit{Cur: seconds, Max: seconds})
}

// storeFatal matches the fatal errors of the runtime that a store can cause.
var storeFatal = regexp.MustCompile(
	`fatal error: ((simulation: (deadlock|livelock)|sync:|concurrent map|stack overflow).*)`)

// abortedBy explains why a worker ended with no response. Any end but a fatal error that a store can
// cause says nothing about the store.
func (r request) abortedBy(exit *exec.ExitError, output []byte) error {
	if err := os.MkdirAll(r.Test.Out, 0o755); err != nil {
		return err
	}
	log := filepath.Join(r.Test.Out, workerLog)
	if err := os.WriteFile(log, output, 0o644); err != nil {
		return err
	}
	fatal := storeFatal.FindSubmatch(output)
	if fatal == nil {
		used := (exit.UserTime() + exit.SystemTime()).Round(time.Second)
		const format = "the simulation worker ended (%v) after %v of processor time; %s has its output"
		return fmt.Errorf(format, exit, used, log)
	}
	const format = "The simulation ended with a fatal error: %s. %s has the stacks."
	return host.FatalError(fmt.Sprintf(format, fatal[1], workerLog))
}
