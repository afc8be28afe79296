package sim

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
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

// abortedBy explains why a worker ended with no response. A fatal error of the
// runtime, such as a deadlock, is the store's failure. Any other end says nothing about the store.
func (r request) abortedBy(exit *exec.ExitError, output []byte) error {
	if err := os.MkdirAll(r.Test.Out, 0o755); err != nil {
		return err
	}
	log := filepath.Join(r.Test.Out, workerLog)
	if err := os.WriteFile(log, output, 0o644); err != nil {
		return err
	}
	_, fatal, isFatal := bytes.Cut(output, []byte("fatal error: "))
	cause, _, _ := bytes.Cut(fatal, []byte("\n"))
	if !isFatal || bytes.Contains(cause, []byte("memory")) {
		used := (exit.UserTime() + exit.SystemTime()).Round(time.Second)
		const format = "the simulation worker ended (%v) after %v of processor time; %s has its output"
		return fmt.Errorf(format, exit, used, log)
	}
	const format = "The simulation ended with a fatal error: %s. %s has the stacks."
	return host.FatalError(fmt.Sprintf(format, cause, workerLog))
}
