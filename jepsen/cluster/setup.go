package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/internal/host/loopback"
	"github.com/ordo-kv/ordo/jepsen/internal/host/namespaces"
)

// NamespacesAvailable returns nil if Config.Namespaces works for this user on this system. The
// error names the setting that is in the way.
func NamespacesAvailable() error { return namespaces.Available() }

func (c *Cluster) openHost(ids []string) (err error) {
	store := c.config.Store
	config := host.Config{
		IDs: ids, Direct: c.config.Direct, FirstPort: c.config.Port, Logs: c.config.Logs, Env: c.config.Env,
	}
	if namer, ok := store.(PortNamer); ok {
		config.Ports = namer.Ports()
	}
	if provider, ok := store.(host.Provider); ok {
		c.host, err = provider.OpenHost(config)
	} else if c.config.Namespaces {
		c.host, err = openNamespaces(store, config)
	} else if shared, ok := store.(SharedAddresses); ok {
		c.host, err = loopback.Open(config, shared.Sender)
	} else {
		c.host, err = loopback.Open(config, nil)
	}
	return err
}

func openNamespaces(store Store, config host.Config) (host.Host, error) {
	if _, ok := store.(NodeConnector); !ok {
		return nil, errors.New("a store in network namespaces must be a NodeConnector, so that clients can reach it")
	}
	if err := NamespacesAvailable(); err != nil {
		return nil, err
	}
	return namespaces.Open(config)
}

// start takes the store through the steps that its interfaces describe, in order.
func (c *Cluster) start(ctx context.Context, ids []string) error {
	store := c.config.Store
	for _, id := range ids {
		machine := c.host.Machine(id)
		n := &Node{cluster: c, id: id, machine: machine, place: machine.Place()}
		n.clock.set(c.config.Clocks[id])
		c.nodes = append(c.nodes, n)
	}
	for _, n := range c.nodes {
		if err := n.connect(); err != nil {
			return err
		}
	}
	for _, n := range c.nodes {
		if preparer, ok := store.(Preparer); ok {
			if err := c.whileUp(ctx, func(ctx context.Context) error { return preparer.SetUp(ctx, n) }); err != nil {
				return fmt.Errorf("set up %s: %w", n.id, err)
			}
		}
		if err := n.Start(); err != nil {
			return err
		}
	}
	if bootstrapper, ok := store.(Bootstrapper); ok {
		err := c.whileUp(ctx, func(ctx context.Context) error { return bootstrapper.Bootstrap(ctx, c) })
		if err != nil {
			return fmt.Errorf("form the cluster: %w", err)
		}
	}
	return c.AwaitReady(ctx)
}

func (n *Node) connect() (err error) {
	var client Client
	if connector, ok := n.cluster.config.Store.(NodeConnector); ok {
		client, err = connector.ConnectNode(n)
	} else {
		client, err = n.cluster.config.Store.Connect(n.Endpoint())
	}
	if err == nil {
		n.client = client
	}
	return err
}

// whileUp runs a step that may wait for the nodes started so far. If one of them exits, it ends the
// step, and returns that Exit as the error.
func (c *Cluster) whileUp(ctx context.Context, step func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	for _, n := range c.nodes {
		if n.latest() != nil {
			go func() {
				if exit, err := n.AwaitExit(ctx); err == nil {
					cancel(exit)
				}
			}()
		}
	}
	err := step(ctx)
	if exit, ok := errors.AsType[Exit](context.Cause(ctx)); ok {
		return exit
	}
	return err
}

// Dial connects to one of the addresses in the node's Launch, as a client on the node's machine would.
// A connection to another node suffers the faults of the link between the two.
func (n *Node) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	return n.machine.Dial(ctx, network, address)
}

// Run runs a program on the node's machine until it exits or ctx ends, with its output in the node's
// log. It fails unless the exit status is 0. The node's kills, pauses and clock faults do not reach it.
func (n *Node) Run(ctx context.Context, args ...string) error {
	executor, ok := n.machine.(host.Executor)
	if !ok {
		return errors.New("this kind of cluster cannot run programs")
	}
	p, err := executor.Exec(args, nil, nil)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { p.Kill() })()
	switch exit := p.Wait(); {
	case exit.Status == "exit status 0":
		return nil
	case ctx.Err() != nil:
		return fmt.Errorf("%w, after: %s", ctx.Err(), exit.Message)
	default:
		return fmt.Errorf("%s: %s", exit.Status, exit.Message)
	}
}
