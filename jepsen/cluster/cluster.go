// Package cluster runs a replicated store as child processes on loopback, and breaks it on demand:
// it kills, pauses and wipes nodes, moves their clocks, and cuts or slows the links between them.
// No process or temporary folder outlives the caller, even if the caller is killed.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/kv"
)

// MaxNodes is the size of the largest cluster.
const MaxNodes = 15

// Config describes a cluster.
type Config struct {
	Store Store
	// Nodes is how many to start, by default 3. They are called n1, n2 and so on.
	Nodes int
	// Direct leaves out the proxies between nodes, so that links cost nothing and cannot be broken.
	Direct bool
	// Port, if not 0, is the client port of n1. Those of the others follow it.
	Port int
	// Logs is the folder for n1.log, n2.log and so on. By default they are temporary.
	Logs string
	// Clocks has the state in which some nodes' clocks start.
	Clocks map[string]kv.ClockFault
	// Env holds further environment variables for the nodes, as NAME=value.
	Env []string
	// OnExit, if not nil, is called when a node exits that was not told to.
	OnExit func(Exit)
}

// Cluster is a running cluster. Its methods, and those of its nodes, are safe for concurrent use.
type Cluster struct {
	config  Config
	dir     string
	janitor *janitor
	ports   []port
	nodes   []*Node
	network network
	closing sync.Once
}

// Start starts a cluster and waits until every node is ready, one has exited, or ctx ends.
// The cluster then runs until Close.
func Start(ctx context.Context, config Config) (*Cluster, error) {
	if config.Nodes == 0 {
		config.Nodes = 3
	}
	if config.Nodes < 1 || config.Nodes > MaxNodes {
		return nil, fmt.Errorf("a cluster has from 1 to %d nodes, not %d", MaxNodes, config.Nodes)
	}
	if last := config.Port + config.Nodes - 1; config.Port < 0 || last > math.MaxUint16 {
		return nil, fmt.Errorf("ports go from 1 to %d, so %d nodes cannot start at %d", math.MaxUint16, config.Nodes, config.Port)
	}
	dir, err := os.MkdirTemp("", "ordo-cluster-")
	if err != nil {
		return nil, err
	}
	if config.Logs == "" {
		config.Logs = dir
	}
	c := &Cluster{config: config, dir: dir}
	if err := c.start(ctx); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

func (c *Cluster) start(ctx context.Context) (err error) {
	if c.janitor, err = startJanitor(c.dir); err != nil {
		return err
	}
	if err := os.MkdirAll(c.config.Logs, 0o755); err != nil {
		return err
	}
	for i := range c.config.Nodes {
		if err := c.addNode(i); err != nil {
			return err
		}
	}
	if err := c.connectNodes(); err != nil {
		return err
	}
	for _, n := range c.nodes {
		if err := n.Start(); err != nil {
			return err
		}
	}
	return c.AwaitReady(ctx)
}

func (c *Cluster) addNode(i int) (err error) {
	id := "n" + strconv.Itoa(i+1)
	n := &Node{cluster: c, id: id, data: filepath.Join(c.dir, id), log: filepath.Join(c.config.Logs, id+".log")}
	n.clock.set(c.config.Clocks[id])
	clientPort := 0
	if c.config.Port != 0 {
		clientPort = c.config.Port + i
	}
	if n.endpoint, err = c.reserve(clientPort); err != nil {
		return err
	}
	if n.peerListen, err = c.reserve(0); err != nil {
		return err
	}
	if err := os.WriteFile(n.log, nil, 0o644); err != nil {
		return err
	}
	if n.client, err = c.config.Store.Connect(n.endpoint); err != nil {
		return err
	}
	c.nodes = append(c.nodes, n)
	return nil
}

func (c *Cluster) reserve(number int) (address string, err error) {
	p, err := reservePort(number)
	if err == nil {
		c.ports = append(c.ports, p)
	}
	return p.address, err
}

// Nodes returns the nodes in order.
func (c *Cluster) Nodes() []*Node { return slices.Clone(c.nodes) }

// Node returns the node with this id, or nil.
func (c *Cluster) Node(id string) *Node {
	for _, n := range c.nodes {
		if n.id == id {
			return n
		}
	}
	return nil
}

// Endpoints returns the nodes' client addresses in order.
func (c *Cluster) Endpoints() []string {
	endpoints := make([]string, len(c.nodes))
	for i, n := range c.nodes {
		endpoints[i] = n.endpoint
	}
	return endpoints
}

// AwaitReady waits until every node is ready. It fails at once if one is down.
func (c *Cluster) AwaitReady(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	for _, n := range c.nodes {
		group.Go(func() error { return n.AwaitReady(ctx) })
	}
	return group.Wait()
}

// Close kills the nodes and removes their data. It is safe to repeat.
func (c *Cluster) Close() (err error) {
	c.closing.Do(func() {
		for _, n := range c.nodes {
			n.retire()
		}
		for _, n := range c.nodes {
			n.Kill()
			if closer, ok := n.client.(io.Closer); ok {
				_ = closer.Close()
			}
		}
		c.network.close()
		for _, p := range c.ports {
			p.release()
		}
		err = os.RemoveAll(c.dir)
		if c.janitor != nil {
			c.janitor.dismiss()
		}
	})
	return err
}
