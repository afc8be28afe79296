// Package storetest runs a cluster of any backend inside a test, with real sockets between the
// nodes and control over each link, clock and disk.
package storetest

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// Patience is how long a test waits for a condition. It is far more than any needs, so that a busy
// machine fails nothing.
const Patience = 60 * time.Second

// Config describes a cluster.
type Config struct {
	Open backend.Open
	// Nodes is how many found the cluster: n1, n2 and so on. The default is 3.
	Nodes int
	// Spares is how many more have links but are not started. Node.Start makes one join.
	Spares int
	// Late is how many of the founders, the last ones, are not started.
	Late int
	// Setup, if not nil, may change a node's environment before each start.
	Setup func(*backend.Env)
}

// Cluster is a running cluster. It is closed when the test ends.
type Cluster struct {
	// Nodes holds the founders, then the spares.
	Nodes []*Node

	t     testing.TB
	cfg   Config
	root  string
	links map[[2]string]*link.Proxy
}

// Start starts the founders and waits until all are ready. They log if STORETEST_LOG is set.
func Start(t testing.TB, cfg Config) *Cluster {
	t.Helper()
	if cfg.Nodes == 0 {
		cfg.Nodes = 3
	}
	c := &Cluster{t: t, cfg: cfg, root: t.TempDir(), links: map[[2]string]*link.Proxy{}}
	for i := range cfg.Nodes + cfg.Spares {
		n := &Node{
			ID: fmt.Sprintf("n%d", i+1), Clock: clock.NewSkewed(clock.System{}), cluster: c, spare: i >= cfg.Nodes,
		}
		n.Wipe()
		c.Nodes = append(c.Nodes, n)
	}
	t.Cleanup(c.close)
	for _, from := range c.Nodes {
		for _, to := range c.Others(from) {
			proxy, err := link.New(nowhere)
			if err != nil {
				t.Fatal(err)
			}
			c.links[[2]string{from.ID, to.ID}] = proxy
		}
	}
	for _, n := range c.Nodes[:cfg.Nodes-cfg.Late] {
		n.Start()
	}
	c.WaitReady()
	return c
}

// nowhere is the target of links to a stopped node. Its old port might go to another test.
const nowhere = "127.0.0.1:0"

func (c *Cluster) close() {
	for _, n := range c.Nodes {
		n.Stop()
	}
	for _, proxy := range c.links {
		proxy.Close()
	}
}

// Node returns the node with an id.
func (c *Cluster) Node(id string) *Node {
	for _, n := range c.Nodes {
		if n.ID == id {
			return n
		}
	}
	c.t.Helper()
	c.t.Fatalf("there is no node %q", id)
	return nil
}

// Others returns every node but one.
func (c *Cluster) Others(but *Node) []*Node {
	var others []*Node
	for _, n := range c.Nodes {
		if n != but {
			others = append(others, n)
		}
	}
	return others
}

// Stores returns the stores of the running nodes.
func (c *Cluster) Stores() []kv.Store {
	var stores []kv.Store
	for _, n := range c.Nodes {
		if store := n.Store(); store != nil {
			stores = append(stores, store)
		}
	}
	return stores
}

// WaitReady waits until every running node is ready.
func (c *Cluster) WaitReady() {
	c.t.Helper()
	for _, store := range c.Stores() {
		Eventually(c.t, "the node is ready", store.Ready)
	}
}

// Link returns the proxy of the connections that from opens to to.
func (c *Cluster) Link(from, to *Node) *link.Proxy { return c.links[[2]string{from.ID, to.ID}] }

// SetBetween puts a fault on all traffic between two nodes.
func (c *Cluster) SetBetween(a, b *Node, fault link.Fault) {
	c.Link(a, b).Set(fault, fault)
	c.Link(b, a).Set(fault, fault)
}

// Isolate cuts a node off from all others.
func (c *Cluster) Isolate(n *Node, cut link.Cut) {
	for _, other := range c.Others(n) {
		c.SetBetween(n, other, link.Fault{Cut: cut})
	}
}

// Heal clears every link, and delivers what was held.
func (c *Cluster) Heal() {
	for _, proxy := range c.links {
		proxy.Set(link.Fault{}, link.Fault{})
	}
}

func (c *Cluster) logger(id string) *slog.Logger {
	if os.Getenv("STORETEST_LOG") == "" {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(os.Stderr, nil)).With("node", id)
}

// Eventually calls try, each time with a deadline, until it returns nil. It fails the test after
// Patience.
func Eventually(t testing.TB, what string, try func(ctx context.Context) error) {
	t.Helper()
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		err := try(ctx)
		cancel()
		if err == nil {
			return
		}
		if time.Since(start) > Patience {
			t.Fatalf("waited %v until %s: %v", Patience, what, err)
		}
	}
}
