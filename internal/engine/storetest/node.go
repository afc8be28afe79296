package storetest

import (
	"math/rand/v2"
	"net"
	"os"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/kv"
)

// Node is one node of a test cluster. Store and Stopped are safe to call from any goroutine.
type Node struct {
	ID    string
	Clock *clock.Skewed
	// Disk is the backend's Env.FS, and Dir its directory both there and on the host.
	Disk *vfs.MemFS
	Dir  string

	cluster *Cluster
	spare   bool

	mu      sync.Mutex
	store   kv.Store
	peers   *peer.Transport
	stopped error
}

// Store returns the running store, or nil.
func (n *Node) Store() kv.Store {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.store
}

// Stopped returns the cause with which the backend asked to stop since its last start, or nil.
// Such a node is off the network, as its process would be.
func (n *Node) Stopped() error {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stopped
}

// Start starts a stopped node on its disk, and does not wait until it is ready.
func (n *Node) Start() {
	if err := n.TryStart(); err != nil {
		n.cluster.t.Helper()
		n.cluster.t.Fatalf("start %s: %v", n.ID, err)
	}
}

// TryStart is Start for a node that may refuse to.
func (n *Node) TryStart() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	env := n.environment(listener)
	n.mu.Lock()
	n.stopped = nil
	n.mu.Unlock()
	store, err := n.cluster.cfg.Open(env)
	if err != nil {
		_ = env.Peers.Close()
		return err
	}
	env.Peers.Start()
	n.mu.Lock()
	n.store, n.peers = store, env.Peers
	n.mu.Unlock()
	n.route(listener.Addr().String())
	return nil
}

func (n *Node) environment(listener net.Listener) backend.Env {
	c := n.cluster
	addresses := map[string]string{n.ID: listener.Addr().String()}
	for _, other := range c.Others(n) {
		addresses[other.ID] = c.Link(n, other).Addr()
	}
	if len(c.Nodes) == 1 {
		clear(addresses) // like a node without --peers, it then founds its group without listening for others
	}
	log := c.logger(n.ID)
	peers := peer.New(peer.Config{ID: n.ID, Listener: listener, Addresses: addresses, Log: log})
	env := backend.Env{
		ID:         n.ID,
		Join:       n.spare,
		Dir:        n.Dir,
		FS:         n.Disk,
		Disk:       new(backend.DiskMonitor),
		Clock:      n.Clock,
		ClockError: func() (time.Duration, error) { return 2 * time.Millisecond, nil },
		Peers:      peers,
		Log:        log,
		Metrics:    prometheus.NewRegistry(),
		Options:    backend.DefaultOptions(),
		Stop: func(cause error) {
			n.mu.Lock()
			defer n.mu.Unlock()
			if n.stopped == nil {
				n.stopped = cause
				go func() { _ = peers.Close() }()
			}
		},
	}
	env.Options.CacheBytes = 8 << 20
	for _, member := range c.Nodes {
		if !member.spare || member == n {
			env.Members = append(env.Members, member.ID)
		}
	}
	if c.cfg.Setup != nil {
		c.cfg.Setup(&env)
	}
	return env
}

func (n *Node) route(address string) {
	for _, other := range n.cluster.Others(n) {
		if proxy := n.cluster.Link(other, n); proxy != nil {
			proxy.SetTarget(address)
		}
	}
}

// Stop closes the store, if it runs.
func (n *Node) Stop() { n.stop(func() {}) }

func (n *Node) stop(offline func()) {
	n.mu.Lock()
	store, peers := n.store, n.peers
	n.store, n.peers = nil, nil
	n.mu.Unlock()
	if store == nil {
		offline()
		return
	}
	n.route(nowhere)
	_ = peers.Close()
	offline()
	if err := store.Close(); err != nil && n.Stopped() == nil {
		n.cluster.t.Errorf("close %s: %v", n.ID, err)
	}
}

// Restart stops the node and starts it again.
func (n *Node) Restart() {
	n.Stop()
	n.Start()
}

// PowerLoss stops the node, and leaves on its Disk all that was synced and a random part of the
// rest. Files on the host are kept whole. A write sent straight to this node's store that returns
// after PowerLoss began does not count as acknowledged: Store is nil by then.
func (n *Node) PowerLoss(rng *rand.Rand) {
	var left *vfs.MemFS
	n.stop(func() {
		left = n.Disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: rng.IntN(3) * 35, RNG: rng})
	})
	n.Disk = left
}

// Wipe stops the node and gives it an empty disk.
func (n *Node) Wipe() {
	n.Stop()
	t := n.cluster.t
	var err error
	if n.Dir, err = os.MkdirTemp(n.cluster.root, n.ID+"-"); err != nil {
		t.Fatal(err)
	}
	n.Disk = vfs.NewCrashableMem()
	if err := n.Disk.MkdirAll(n.Dir, 0o700); err != nil {
		t.Fatal(err)
	}
	// The directory itself has to survive a power loss.
	for path := n.Dir; path != n.Disk.PathDir(path); {
		path = n.Disk.PathDir(path)
		dir, err := n.Disk.OpenDir(path)
		if err == nil {
			err = dir.Sync()
			_ = dir.Close()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}
