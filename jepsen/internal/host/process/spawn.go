package process

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Command is a program to run.
type Command struct {
	Args, Env             []string
	Stdin, Stdout, Stderr *os.File
}

// Child is a running Command. It leads a process group, so that Ctrl-C reaches only the harness.
type Child struct {
	PID int
	// Wrapper says that the process is the harness's own, and that the program is its child.
	Wrapper bool
	// Wait returns a status such as "exit status 1" once the process has gone.
	Wait func() string
}

// Spawner starts a Command on one machine.
type Spawner func(Command) (Child, error)

// Spawn is the Spawner of plain child processes.
func Spawn(c Command) (Child, error) {
	cmd := exec.Command(c.Args[0], c.Args[1:]...)
	cmd.Env, cmd.Stdin, cmd.Stdout, cmd.Stderr = c.Env, c.Stdin, c.Stdout, c.Stderr
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Start(); err != nil {
		return Child{}, err
	}
	return Child{PID: cmd.Process.Pid, Wait: func() string {
		_ = cmd.Wait()
		return cmd.ProcessState.String()
	}}, nil
}

// Start implements host.Machine. The node's standard input stays open for as long as the harness
// runs, so a node can take the end of it as the sign to exit.
func (m *Machine) Start(boot host.Boot) (host.Process, error) {
	stdin, lifeline, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = stdin.Close() }()
	p, err := m.run(boot.Args, stdin, nil)
	if err != nil {
		return nil, errors.Join(err, lifeline.Close())
	}
	p.lifeline = lifeline
	return p, nil
}

// Exec implements host.Executor.
func (m *Machine) Exec(args []string, stdin, stdout *os.File) (host.Process, error) {
	empty, err := os.Open(os.DevNull)
	if err != nil {
		return nil, err
	}
	defer func() { _ = empty.Close() }()
	p, err := m.run(args, cmp.Or(stdin, empty), stdout)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (m *Machine) run(args []string, stdin, stdout *os.File) (*Process, error) {
	if len(args) == 0 {
		return nil, errors.New("the store gave no command")
	}
	log, err := os.OpenFile(m.place.Log, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	logStart, err := log.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	stdout = cmp.Or(stdout, log)
	child, err := m.spawn(Command{Args: args, Env: m.workspace.env, Stdin: stdin, Stdout: stdout, Stderr: log})
	if err != nil {
		return nil, err
	}
	p := &Process{child: child, janitor: m.workspace.janitor, log: m.place.Log, logStart: logStart}
	p.track(child.PID)
	return p, nil
}

// lastMessage returns the first line of a panic in a log, or else its last line, from start on.
func lastMessage(log string, start int64) (message string) {
	const longest = 1000
	f, err := os.Open(log)
	if err != nil {
		return ""
	}
	defer func() { _ = f.Close() }()
	if _, err := f.Seek(start, io.SeekStart); err != nil {
		return ""
	}
	lines := bufio.NewScanner(f)
	lines.Buffer(nil, 16<<20)
	for lines.Scan() {
		if line := strings.TrimSpace(lines.Text()); line != "" {
			message = strings.ToValidUTF8(line[:min(len(line), longest)], "")
		}
		if strings.HasPrefix(message, "panic:") || strings.HasPrefix(message, "fatal error:") {
			break
		}
	}
	return message
}
