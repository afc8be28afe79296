package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/kv"
)

const pollInterval = 25 * time.Millisecond

// Node is one member of a cluster. It keeps its addresses, data and clock across restarts.
type Node struct {
	cluster *Cluster
	id      string
	machine host.Machine
	place   host.Place
	client  Client
	killed  atomic.Int64
	// settingClock is held throughout SetClock, so that the node ends up with the state set last.
	settingClock sync.Mutex

	// mu guards the fields below, and is held while the node starts.
	mu      sync.Mutex
	process *process // the latest, which may have exited
	clock   injectedClock
	join    bool
	// retired is set when the cluster closes, and keeps the node from starting again.
	retired bool
}

// ID returns the node's id.
func (n *Node) ID() string { return n.id }

// Endpoint returns the host:port at which the node serves clients.
func (n *Node) Endpoint() string { return n.place.Addresses[n.id][host.ClientPort] }

// PeerAddress returns the host:port at which the node listens for peers, behind any proxies.
func (n *Node) PeerAddress() string { return n.place.Addresses[n.id][host.PeerPort] }

// Client returns a client of this node alone.
func (n *Node) Client() Client { return n.client }

// Data returns the node's data directory.
func (n *Node) Data() string { return n.place.Data }

// Log returns the file that holds the output of all the node's processes.
func (n *Node) Log() string { return n.place.Log }

// DataBytes returns the size of the files in the data directory.
func (n *Node) DataBytes() int64 { return n.machine.DataBytes() }

// Machine returns the place where the node runs. It is for the harness's own packages.
func (n *Node) Machine() host.Machine { return n.machine }

// Launch returns what the node would be given if it started now.
func (n *Node) Launch() Launch {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.launch()
}

// launch is called with n.mu held.
func (n *Node) launch() Launch {
	l := Launch{
		ID: n.id, Data: n.Data(), Listen: n.Endpoint(), PeerListen: n.PeerAddress(),
		Clock: n.skewed(n.clock.now()), Join: n.join, Addresses: n.place.Addresses,
	}
	for _, peer := range n.cluster.nodes {
		address := n.place.Addresses[peer.id][host.PeerPort]
		if peer == n {
			address = cmp.Or(n.place.Advertised, address)
		}
		l.Peers = append(l.Peers, Peer{peer.id, address})
	}
	return l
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
	l := n.launch()
	started, err := n.machine.Start(host.Boot{Args: n.cluster.config.Store.Command(l), Clock: l.Clock, Join: l.Join})
	if err != nil {
		return fmt.Errorf("start %s: %w", n.id, err)
	}
	n.process = n.watch(started)
	if shifter := n.shifter(n.process); shifter != nil {
		return shifter.ShiftClock(l.Clock)
	}
	return nil
}

// Wipe kills the node and empties its data directory. If join is set, it starts from then on as a node that
// waits to be added to the cluster, and not as one of its founders.
func (n *Node) Wipe(join bool) error {
	n.Kill()
	n.mu.Lock()
	defer n.mu.Unlock()
	n.join = join
	return n.machine.Wipe()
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
		if errors.Is(err, kv.ErrInvalid) { // The request is at fault, so waiting will not help.
			return fmt.Errorf("%s is not ready: %w", n.id, err)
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
