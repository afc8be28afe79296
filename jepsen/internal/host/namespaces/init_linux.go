package namespaces

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// runInit runs one program, and returns when that program exits.
func runInit(path string, args []string) {
	unix.CloseOnExec(harnessSocket)
	harness := os.NewFile(harnessSocket, "harness")
	pid, err := startProgram(path, args)
	if err != nil {
		_, _ = harness.WriteString(err.Error())
		return
	}
	_, _ = harness.WriteString("\n")
	go func() {
		_, _ = harness.Read(make([]byte, 1)) // The harness never writes, so this returns when it has gone.
		os.Exit(1)
	}()
	for { // Process 1 also reaps the orphans of the program.
		var status syscall.WaitStatus
		reaped, err := syscall.Wait4(-1, &status, 0, nil)
		if reaped == pid {
			_, _ = harness.WriteString(describe(status))
			return
		}
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}

func describe(status syscall.WaitStatus) string {
	if status.Signaled() {
		return "signal: " + status.Signal().String()
	}
	return fmt.Sprintf("exit status %d", status.ExitStatus())
}

func startProgram(path string, args []string) (pid int, err error) {
	outerPID, _ := os.Readlink("/proc/self")
	if err := mountPrivately(); err != nil {
		return 0, err
	}
	// Each start would otherwise get the same few process ids, and a server would take the PID file
	// of its killed predecessor for that of a running one. Not every kernel has this setting.
	_ = os.WriteFile("/proc/sys/kernel/ns_last_pid", []byte(outerPID), 0)

	// Capabilities belong to a thread, so the one that drops them must be the one that forks.
	runtime.LockOSThread()
	if err := unix.Prctl(unix.PR_CAP_AMBIENT, unix.PR_CAP_AMBIENT_CLEAR_ALL, 0, 0, 0); err != nil {
		return 0, fmt.Errorf("drop capabilities: %w", err)
	}
	return syscall.ForkExec(path, args, &syscall.ProcAttr{
		Env: os.Environ(), Files: []uintptr{0, 1, 2}, Sys: &syscall.SysProcAttr{Setpgid: true},
	})
}

// mountPrivately gives the program a /proc that matches its process ids, and its own /dev/shm.
func mountPrivately() error {
	const plain = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("make the mounts private: %w", err)
	}
	if err := unix.Mount("proc", "/proc", "proc", plain, ""); err != nil {
		return fmt.Errorf("mount /proc: %w", err)
	}
	temporary, _ := filepath.EvalSymlinks(os.TempDir())
	if strings.HasPrefix(temporary+"/", "/dev/shm/") {
		return nil // A new mount would hide the data directory.
	}
	if err := unix.Mount("tmpfs", "/dev/shm", "tmpfs", plain, ""); err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("mount /dev/shm: %w", err)
	}
	return nil
}
