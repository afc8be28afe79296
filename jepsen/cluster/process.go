package cluster

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// Exit says how a node's process ended.
type Exit struct {
	Node string
	At   time.Time
	// Status is such as "exit status 1" or "signal: killed".
	Status string
	// Message is the first line of a panic, or else the last line that the process wrote.
	Message string
}

func (e Exit) Error() string { return fmt.Sprintf("%s stopped (%s): %s", e.Node, e.Status, e.Message) }

// process is one life of a node. It leads a process group, so that Ctrl-C reaches only the caller
// and a signal reaches whatever a wrapper script has started.
type process struct {
	pid      int
	intended atomic.Bool
	gone     chan struct{}
	exit     Exit // set before gone closes
}

func (n *Node) spawn(launch Launch) (*process, error) {
	config := n.cluster.config
	args := config.Store.Command(launch)
	if len(args) == 0 {
		return nil, errors.New("the store gave no command")
	}
	log, err := os.OpenFile(n.log, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	logStart, err := log.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(args[0], args[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	cmd.Env = append(slices.DeleteFunc(os.Environ(), configuresNode), config.Env...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := cmd.StdinPipe(); err != nil { // It stays open until Wait returns.
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	p := &process{pid: cmd.Process.Pid, gone: make(chan struct{})}
	n.cluster.janitor.track(p.pid, true)
	go func() {
		defer close(p.gone)
		_ = cmd.Wait()
		n.cluster.janitor.track(p.pid, false)
		p.exit = Exit{Node: n.id, At: time.Now(), Status: cmd.ProcessState.String(), Message: lastWords(n.log, logStart)}
		if !p.intended.Load() && config.OnExit != nil {
			config.OnExit(p.exit)
		}
	}()
	return p, nil
}

// configuresNode reports whether a variable is meant for the user's own cluster, and would
// silently change this one.
func configuresNode(variable string) bool {
	return strings.HasPrefix(variable, "ORDO_") || strings.HasPrefix(variable, "ETCD_") && !strings.HasPrefix(variable, "ETCD_UNSUPPORTED_ARCH=")
}

func (p *process) running() bool {
	if p == nil {
		return false
	}
	select {
	case <-p.gone:
		return false
	default:
		return true
	}
}

func (p *process) signal(signal syscall.Signal) {
	if p.running() {
		_ = syscall.Kill(-p.pid, signal)
	}
}

func (p *process) end(signal syscall.Signal) {
	p.intended.Store(true)
	p.signal(signal)
}

func lastWords(log string, start int64) (words string) {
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
			words = strings.ToValidUTF8(line[:min(len(line), longest)], "")
		}
		if strings.HasPrefix(words, "panic:") || strings.HasPrefix(words, "fatal error:") {
			break
		}
	}
	return words
}
