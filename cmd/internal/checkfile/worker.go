package checkfile

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
)

// When the kernel enforces a memory limit, one large allocation can pass it before memlimit.Watch
// notices. The kernel then kills the process, or the Go runtime aborts with a dump, and neither can
// be caught. So the files are checked in a worker, which is this program run again with the same
// arguments, and its parent answers for a file on which the worker dies.
//
// The worker prints its own results. It tells the parent of each with one byte on a socket. Its
// descriptor 2 leads to the parent, which discards a dump; its explanations use another descriptor.

// workerVariable holds the index of the worker's first file, and the descriptors of its socket and
// of the real standard error.
const workerVariable = "ORDO_CHECK_WORKER"

// Status sums up a file's outcome. A greater status takes precedence in the exit code.
type Status byte

// The statuses.
const (
	Passed Status = iota
	Undecided
	Failed
	Refused
)

// Batch is the files of one command line.
type Batch struct {
	Files int
	// Check checks and prints one file.
	Check func(i int, stderr io.Writer) (Status, error)
	// OutOfMemory prints that a file is undecided, because the worker ran out of memory on it.
	OutOfMemory func(i int) error
	Stderr      io.Writer
}

// Run checks each file, in workers if isolate is set, and returns the greatest status.
func (b Batch) Run(ctx context.Context, isolate bool) (worst Status, err error) {
	if assignment := os.Getenv(workerVariable); assignment != "" {
		return Passed, b.work(assignment)
	}
	for next := 0; next < b.Files && err == nil; {
		var statuses []Status
		if isolate {
			statuses, err = b.supervise(ctx, next)
		}
		if len(statuses) == 0 && err == nil {
			statuses, isolate = make([]Status, 1), false
			statuses[0], err = b.Check(next, b.Stderr)
		}
		for _, status := range statuses {
			worst, next = max(worst, status), next+1
		}
	}
	return worst, err
}

func (b Batch) work(assignment string) error {
	var first int
	var socketFD, stderrFD uintptr
	if _, err := fmt.Sscan(assignment, &first, &socketFD, &stderrFD); err != nil {
		return fmt.Errorf("%s is for ordo's own use: %w", workerVariable, err)
	}
	parent, stderr := os.NewFile(socketFD, "parent"), os.NewFile(stderrFD, "stderr")
	go func() {
		_, _ = parent.Read(make([]byte, 1)) // The parent never writes, so this returns when it has died.
		os.Exit(1)
	}()
	for i := first; i < b.Files; i++ {
		status, err := b.Check(i, stderr)
		if err != nil {
			return err
		}
		// A check that was given up on may still be running and taking memory, so a new worker
		// takes the next file.
		if _, err := parent.Write([]byte{byte(status)}); err != nil || status == Undecided {
			return err
		}
	}
	return nil
}

// outOfMemory matches what the Go runtime says as it aborts for lack of memory.
var outOfMemory = regexp.MustCompile(
	`out of memory|cannot allocate memory|failed to (reserve|create new OS thread)|errno=12`)

// supervise runs one worker, and returns the statuses of the files that are then done. It returns
// none if no worker can be started, and the caller does without.
func (b Batch) supervise(ctx context.Context, first int) (statuses []Status, err error) {
	var complaint bytes.Buffer
	worker, socket, err := startWorker(ctx, first, &complaint)
	if err != nil {
		return nil, nil
	}
	defer func() { _ = socket.Close() }()
	reported, _ := io.ReadAll(socket) // it ends when the worker does, and Wait says how
	for _, status := range reported {
		statuses = append(statuses, Status(status))
	}
	err = worker.Wait()
	done := first+len(statuses) == b.Files || bytes.HasSuffix(reported, []byte{byte(Undecided)})
	wait, _ := worker.ProcessState.Sys().(syscall.WaitStatus)
	switch {
	case done:
		return statuses, nil
	case wait.Signaled() && wait.Signal() == syscall.SIGKILL, outOfMemory.Match(complaint.Bytes()):
		return append(statuses, Undecided), b.OutOfMemory(first + len(statuses))
	case complaint.Len() > 0:
		return statuses, errors.New(strings.TrimSpace(strings.TrimPrefix(complaint.String(), "ordo: ")))
	}
	return statuses, fmt.Errorf("the process that ran the check ended early: %w", err)
}

func startWorker(ctx context.Context, first int, complaint io.Writer) (*exec.Cmd, *os.File, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, nil, err
	}
	// These descriptors are inherited under their own numbers. exec.Cmd.ExtraFiles would renumber
	// them from 3, and so hide a history that the user passes as /dev/fd/3.
	stderr, err := syscall.Dup(syscall.Stderr)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = syscall.Close(stderr) }()
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_STREAM, 0)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = syscall.Close(ends[1]) }()
	syscall.CloseOnExec(ends[0])
	socket := os.NewFile(uintptr(ends[0]), "worker")

	worker := exec.CommandContext(ctx, self, os.Args[1:]...)
	worker.Env = append(os.Environ(), fmt.Sprintf("%s=%d %d %d", workerVariable, first, ends[1], stderr))
	worker.Stdin, worker.Stdout, worker.Stderr = os.Stdin, os.Stdout, complaint
	worker.Cancel = func() error { return worker.Process.Signal(syscall.SIGTERM) }
	if err := worker.Start(); err != nil {
		return nil, nil, errors.Join(err, socket.Close())
	}
	return worker, socket, nil
}
