// Package cluster runs a replicated store on this machine, and breaks it on demand: it kills, pauses
// and wipes nodes, moves their clocks, and cuts or slows the links between them. No process or
// temporary folder outlives the caller, even if the caller is killed.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/kv"
)

// MaxNodes is the size of the largest cluster.
const MaxNodes = 15

// Config describes a cluster.
type Config struct {
	Store Store
	// Nodes is how many to start, by default 3. They are called n1, n2 and so on.
	Nodes int
	// Namespaces gives each node a Linux network namespace, with its own address and the store's usual
	// ports. Links are then cut in the kernel. Otherwise nodes listen on loopback, behind TCP proxies.
	Namespaces bool
	// Direct leaves out the proxies between nodes, so that links cost nothing and cannot be broken.
	Direct bool
	// Port, if not 0, is the client port of n1. Those of the others follow it.
	Port int
	// Logs is the folder for n1.log, n2.log and so on. By default they are temporary.
	Logs string
	// Clocks has the state in which some nodes' clocks start.
	Clocks map[string]kv.ClockFault
	// Skew has a standing offset for some nodes' clocks. It is added to every state that a clock is
	// given, and left out of what Node.Clock and Node.ReadClock return.
	Skew map[string]time.Duration
	// Env holds further environment variables for the nodes, as NAME=value.
	Env []string
	// OnExit, if not nil, is called when a node exits that was not told to, or panics as it shuts down.
	OnExit func(Exit)
}

// Cluster is a running cluster. Its methods, and those of its nodes, are safe for concurrent use.
type Cluster struct {
	config  Config
	host    host.Host
	nodes   []*Node
	links   links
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
		const format = "ports go from 1 to %d, so %d nodes cannot start at %d"
		return nil, fmt.Errorf(format, math.MaxUint16, config.Nodes, config.Port)
	}
	ids := make([]string, config.Nodes)
	for i := range ids {
		ids[i] = "n" + strconv.Itoa(i+1)
	}
	c := &Cluster{config: config}
	if err := c.openHost(ids); err != nil {
		return nil, err
	}
	if err := c.start(ctx, ids); err != nil {
		if exit, ok := errors.AsType[Exit](err); ok && exit.Status == "exit status 0" {
			err = fmt.Errorf("%w (a node must stay in the foreground, and not become a daemon)", err)
		}
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// Host returns the place where the nodes run. It is for the harness's own packages.
func (c *Cluster) Host() host.Host { return c.host }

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
		endpoints[i] = n.Endpoint()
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
		c.Kill(c.nodes...)
		for _, n := range c.nodes {
			if closer, ok := n.client.(io.Closer); ok {
				_ = closer.Close()
			}
		}
		err = c.host.Close()
	})
	return err
}
