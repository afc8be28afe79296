package process

import (
	"os"
	"slices"
	"sync"
	"syscall"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/internal/host/vdso"
)

// Process implements host.Process for a tree of real processes.
type Process struct {
	child    Child
	janitor  *janitor
	log      string
	logStart int64
	lifeline *os.File

	// mu guards the fields below, and is held while signals are sent, so that they do not interleave.
	mu     sync.Mutex
	exited bool
	paused bool
	// groups has the process groups of the tree that the janitor knows of.
	groups []int
	// shift is the error that the clocks of the tree must have. It is nil until one is first set.
	shift *vdso.Shift
}

// entry is a row of the system's process table.
type entry struct {
	pid, parent, group int
	stopped            bool
}

// PID implements host.Process.
func (p *Process) PID() int { return p.child.PID }

// tree returns the living processes of the program: the first, those in its group, and all their
// descendants. A group alone is not enough, since each PostgreSQL backend starts a session of its own.
func (p *Process) tree() (tree []entry) {
	if p.exited {
		return nil
	}
	children := map[int][]entry{}
	for _, e := range processTable() {
		if e.pid == p.child.PID || e.group == p.child.PID {
			tree = append(tree, e)
		} else {
			children[e.parent] = append(children[e.parent], e)
		}
	}
	for i := 0; i < len(tree); i++ {
		tree = append(tree, children[tree[i].pid]...)
	}
	return slices.DeleteFunc(tree, func(e entry) bool { return p.child.Wrapper && e.pid == p.child.PID })
}

func (p *Process) track(group int) {
	if !slices.Contains(p.groups, group) {
		p.groups = append(p.groups, group)
		p.janitor.track(group, true)
	}
}

// stop sends SIGSTOP to the whole tree, and returns the tree. A process may fork between the
// listing and its signal, so stop lists the tree again until it finds no new process.
func (p *Process) stop() []entry {
	signalled := map[int]bool{}
	for {
		tree, before := p.tree(), len(signalled)
		for _, e := range tree {
			if !signalled[e.pid] {
				signalled[e.pid] = true
				p.track(e.group) // A stopped process cannot notice that the harness has died.
				_ = syscall.Kill(e.pid, syscall.SIGSTOP)
			}
		}
		if len(signalled) == before {
			return tree
		}
	}
}

func signal(tree []entry, signal syscall.Signal) {
	for _, e := range tree {
		_ = syscall.Kill(e.pid, signal)
	}
}

// resume also tells the janitor to forget the groups that stop gave it, whose ids may be reused.
func (p *Process) resume() {
	signal(p.tree(), syscall.SIGCONT)
	p.forgetGroups(1)
}

func (p *Process) forgetGroups(keep int) {
	for len(p.groups) > keep {
		p.janitor.track(p.groups[keep], false)
		p.groups = slices.Delete(p.groups, keep, keep+1)
	}
}

// Pause implements host.Process.
func (p *Process) Pause() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paused = true
	p.stop()
}

// Resume implements host.Process.
func (p *Process) Resume() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.paused = false
	p.resume()
}

// Stopped implements host.Process.
func (p *Process) Stopped() (stopped, total int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	tree := p.tree()
	for _, e := range tree {
		if e.stopped {
			stopped++
		}
	}
	return stopped, len(tree)
}

// Kill implements host.Process. It stops the tree first, so that no process sees another die.
func (p *Process) Kill() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	tree := p.stop()
	signal(tree, syscall.SIGKILL)
	if !p.exited {
		_ = syscall.Kill(-p.child.PID, syscall.SIGKILL)
	}
	return len(tree)
}

// Terminate implements host.Process.
func (p *Process) Terminate() {
	p.mu.Lock()
	defer p.mu.Unlock()
	signal(p.tree(), syscall.SIGTERM)
	p.paused = false
	p.resume()
}

// Wait implements host.Process. It kills what the first process leaves behind in its group.
func (p *Process) Wait() host.Exit {
	status := p.child.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.exited = true
	_ = syscall.Kill(-p.child.PID, syscall.SIGKILL)
	p.forgetGroups(0)
	if p.lifeline != nil {
		_ = p.lifeline.Close()
	}
	return host.Exit{Status: status, Message: lastMessage(p.log, p.logStart)}
}

// PIDs returns the ids of the program's processes.
func (p *Process) PIDs() (pids []int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, e := range p.tree() {
		pids = append(pids, e.pid)
	}
	return pids
}
