package cluster

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"
)

const pollInterval = 25 * time.Millisecond

// Node is one member of a cluster. It keeps its addresses, data and clock across restarts.
type Node struct {
	cluster              *Cluster
	id, data, log        string
	endpoint, peerListen string
	peers                []Peer
	client               Client
	settingClock         sync.Mutex

	mu      sync.Mutex
	process *process // the latest, which may have exited
	clock   injectedClock
	join    bool
	retired bool
}

// ID returns the node's id.
func (n *Node) ID() string { return n.id }

// Endpoint returns the host:port at which the node serves clients.
func (n *Node) Endpoint() string { return n.endpoint }

// PeerAddress returns the host:port at which the node listens for peers, behind any proxies.
func (n *Node) PeerAddress() string { return n.peerListen }

// Client returns a client of this node alone.
func (n *Node) Client() Client { return n.client }

// Data returns the node's data directory.
func (n *Node) Data() string { return n.data }

// Log returns the file that holds the output of all the node's processes.
func (n *Node) Log() string { return n.log }

// DataBytes returns the size of the files in the data directory.
func (n *Node) DataBytes() (total int64) {
	_ = filepath.WalkDir(n.data, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil // Files come and go under a running node.
		}
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
		return nil
	})
	return total
}

// PID returns the id of the node's process, or 0 if it is down.
func (n *Node) PID() int {
	if p := n.latest(); p.running() {
		return p.pid
	}
	return 0
}

func (n *Node) latest() *process {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.process
}

// Start starts the node if it is down. It does not wait for it to be ready.
func (n *Node) Start() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.retired {
		return errors.New("the cluster is closed")
	}
	if n.process.running() {
		return nil
	}
	p, err := n.spawn(Launch{
		ID: n.id, Data: n.data, Listen: n.endpoint, PeerListen: n.peerListen,
		Peers: n.peers, Clock: n.clock.now(), Join: n.join,
	})
	if err != nil {
		return fmt.Errorf("start %s: %w", n.id, err)
	}
	n.process = p
	return nil
}

// Kill sends SIGKILL, and returns once the process has gone.
func (n *Node) Kill() { n.cluster.Kill(n) }

// Kill sends SIGKILL to several nodes at once, and returns once their processes have gone.
func (c *Cluster) Kill(nodes ...*Node) {
	var dying []*process
	for _, n := range nodes {
		if p := n.latest(); p.running() {
			p.end(syscall.SIGKILL)
			dying = append(dying, p)
		}
	}
	for _, p := range dying {
		<-p.gone
	}
}

// Stop sends SIGTERM and waits for the process to go. If ctx ends first, it kills it.
func (n *Node) Stop(ctx context.Context) {
	p := n.latest()
	if !p.running() {
		return
	}
	p.end(syscall.SIGTERM)
	p.signal(syscall.SIGCONT)
	select {
	case <-p.gone:
	case <-ctx.Done():
		n.Kill()
	}
}

// Pause sends SIGSTOP.
func (n *Node) Pause() { n.latest().signal(syscall.SIGSTOP) }

// Resume sends SIGCONT.
func (n *Node) Resume() { n.latest().signal(syscall.SIGCONT) }

// Wipe kills the node and deletes its data. If join is set, it starts from then on as a node that
// waits to be added to the cluster, and not as one of its founders.
func (n *Node) Wipe(join bool) error {
	n.Kill()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.join = join
	return os.RemoveAll(n.data)
}

func (n *Node) retire() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.retired = true
}

// AwaitReady waits until the node is ready. If it is down, the error is its Exit.
func (n *Node) AwaitReady(ctx context.Context) error {
	var reason error
	for p := n.latest(); ; {
		attempt, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := n.client.Ready(attempt)
		cancel()
		if err == nil {
			return nil
		}
		if reason == nil || ctx.Err() == nil {
			reason = err
		}
		select {
		case <-p.gone:
			return p.exit
		case <-ctx.Done():
			return fmt.Errorf("%s is not ready (%w): %w", n.id, reason, ctx.Err())
		case <-time.After(2 * pollInterval):
		}
	}
}

// AwaitExit waits until the node is down, and says how it went.
func (n *Node) AwaitExit(ctx context.Context) (Exit, error) {
	p := n.latest()
	select {
	case <-p.gone:
		return p.exit, nil
	case <-ctx.Done():
		return Exit{}, fmt.Errorf("%s is still running: %w", n.id, ctx.Err())
	}
}
