package cluster

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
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

// process is a node from one start until it exits.
type process struct {
	host.Process
	// intended is set before the harness ends the process, so that the exit is not taken for a crash.
	intended atomic.Bool
	// killing keeps two faults that overlap from both counting the same processes.
	killing sync.Once
	// gone is closed once exit is set and Config.OnExit has returned.
	gone chan struct{}
	exit Exit
}

func (n *Node) watch(started host.Process) *process {
	p := &process{Process: started, gone: make(chan struct{})}
	go func() {
		defer close(p.gone)
		exit := p.Wait()
		p.exit = Exit{Node: n.id, At: time.Now(), Status: exit.Status, Message: exit.Message}
		// A Go program that panics while it shuts down has crashed, although it was told to exit.
		panicked := exit.Status == "exit status 2" && strings.HasPrefix(exit.Message, "panic:")
		if onExit := n.cluster.config.OnExit; onExit != nil && (!p.intended.Load() || panicked) {
			onExit(p.exit)
		}
	}()
	return p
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

func (n *Node) latest() *process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.process
}

// PID returns the id of the node's process, or 0 if it is down.
func (n *Node) PID() int {
	if p := n.latest(); p.running() {
		return p.PID()
	}
	return 0
}

// Kill sends SIGKILL to all the node's processes, and returns once the node has gone.
func (n *Node) Kill() { n.cluster.Kill(n) }

// Kill sends SIGKILL to several nodes at once, and returns once they have gone.
func (c *Cluster) Kill(nodes ...*Node) {
	var dying sync.WaitGroup
	for _, n := range nodes {
		if p := n.latest(); p.running() {
			p.intended.Store(true)
			dying.Go(func() {
				p.killing.Do(func() { n.killed.Add(int64(p.Kill())) })
				<-p.gone
			})
		}
	}
	dying.Wait()
}

// Killed returns how many of the node's processes Kill has ended so far.
func (n *Node) Killed() int { return int(n.killed.Load()) }

// Stop sends SIGTERM and waits for the node to go. If ctx ends first, it kills the node.
func (n *Node) Stop(ctx context.Context) {
	p := n.latest()
	if !p.running() {
		return
	}
	p.intended.Store(true)
	p.Terminate()
	select {
	case <-p.gone:
	case <-ctx.Done():
		n.Kill()
	}
}

// Pause sends SIGSTOP to all the node's processes.
func (n *Node) Pause() {
	if p := n.latest(); p.running() {
		p.Pause()
	}
}

// Resume sends SIGCONT to all the node's processes.
func (n *Node) Resume() {
	if p := n.latest(); p.running() {
		p.Resume()
	}
}

// Stopped returns how many of the node's processes are stopped now, and how many it has.
func (n *Node) Stopped() (stopped, total int) {
	if p := n.latest(); p.running() {
		return p.Stopped()
	}
	return 0, 0
}

// AwaitExit waits until the node is down, and says how it ended.
func (n *Node) AwaitExit(ctx context.Context) (Exit, error) {
	p := n.latest()
	select {
	case <-p.gone:
		return p.exit, nil
	case <-ctx.Done():
		return Exit{}, fmt.Errorf("%s is still running: %w", n.id, ctx.Err())
	}
}
