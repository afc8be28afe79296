// Package node wires a clock, a peer transport, a backend and the API into one server.
package node

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node/internal/datadir"
)

// The steps of a shutdown, each of which is given up after its time.
const (
	resignTimeout = 3 * time.Second
	drainTimeout  = 6 * time.Second
	closeTimeout  = 5 * time.Second
)

// CrashStop is the reason for which a node must not go on. Its store may be stuck, and is left
// open: the process has to exit.
type CrashStop struct{ Cause error }

func (c *CrashStop) Error() string { return c.Cause.Error() }

// Unwrap returns the cause.
func (c *CrashStop) Unwrap() error { return c.Cause }

// Node is a store that is open, and the sockets on which Run serves it.
type Node struct {
	cfg         Config
	kind        kind
	clock       *nodeClock
	credentials credentials
	registry    *prometheus.Registry
	stopped     chan *CrashStop

	dir     *datadir.Dir
	clients net.Listener
	peers   *peer.Transport
	store   kv.Store
}

// Open checks the settings, claims the data directory and the ports, and opens the store. If ctx
// ends first it returns ctx's error and, as after a *CrashStop, the process has to exit.
func Open(ctx context.Context, cfg Config) (*Node, error) {
	n, err := prepare(cfg)
	if err != nil {
		return nil, err
	}
	owner := datadir.Owner{
		Backend: cfg.Backend, Node: cfg.ID, Cluster: cfg.Cluster, Settings: cfg.settings(n.kind.fixed),
	}
	if n.dir, err = datadir.Open(cfg.Host.FS, cfg.Data, owner, cfg.Join); err != nil {
		return nil, err
	}
	opened := make(chan error, 1)
	go func() { opened <- n.open() }()
	select {
	case err = <-opened:
	case crash := <-n.stopped:
		return nil, crash
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if err != nil {
		if n.clients != nil {
			_ = n.clients.Close()
		}
		return nil, errors.Join(err, n.close(), n.dir.Abandon())
	}
	return n, nil
}

func prepare(cfg Config) (n *Node, err error) {
	n = &Node{cfg: cfg, stopped: make(chan *CrashStop, 1)}
	if n.kind, err = findKind(cfg.Backend); err != nil {
		return nil, err
	}
	if err := cfg.check(n.kind); err != nil {
		return nil, err
	}
	if n.clock, err = newClock(cfg.Epsilon, cfg.Clock); err != nil {
		return nil, err
	}
	n.registry = newRegistry(cfg)
	n.credentials, err = cfg.Security.load(cfg.Log)
	return n, err
}

func (n *Node) open() (err error) {
	cfg, manifest := n.cfg, n.dir.Manifest()
	if cfg.Recover && manifest.Recovered {
		// Left in a service's settings, the flag would undo every later change of members.
		return errors.New("this node was recovered at its last start: start it without --recover")
	}
	if len(manifest.Met) > 0 && len(cfg.Peers) == 0 && (cfg.PeerListen == "" || !n.kind.changesMembers()) {
		return fmt.Errorf("the node in %s has had peers, so it needs --peers, even if that now names it alone",
			cfg.Data)
	}
	if n.clients, err = cfg.Host.listen("--listen", cfg.Listen, cfg.Security.missingForClients()); err != nil {
		return err
	}
	if n.peers, err = n.newTransport(); err != nil {
		return err
	}
	store, err := n.kind.open(backend.Env{
		ID: cfg.ID, Members: cfg.members(), Recover: cfg.Recover,
		// A node that was restarted before it was added must still not found a cluster.
		Join:      cfg.Join || manifest.Joined && !cfg.Recover,
		Restarted: !manifest.Unopened, Disk: new(backend.DiskMonitor),
		Dir: n.dir.Store(), FS: cmp.Or(cfg.Host.FS, vfs.Default), SimulatedDisk: cfg.Host.FS != nil,
		Clock: n.clock, ClockError: n.clock.errorBound,
		Peers: n.peers, Log: cfg.Log, Metrics: n.registry, Stop: n.stop, Options: cfg.Options,
	})
	if err != nil {
		return fmt.Errorf("open the %s store in %s: %w", cfg.Backend, cfg.Data, err)
	}
	n.store = store
	n.registry.MustRegister(statusCollector{store})
	return n.dir.Update(func(m *datadir.Manifest) { m.Recovered, m.Unopened = cfg.Recover, false })
}

func (n *Node) newTransport() (*peer.Transport, error) {
	cfg := n.cfg
	transport := peer.Config{
		ID: cfg.ID, Listener: make(noPeers), Dial: cfg.Host.dial, Addresses: map[string]string{}, Log: cfg.Log,
		Settings: cfg.settings(slices.Concat(n.kind.fixed, n.kind.shared)),
	}
	transport.Settings["cluster"], transport.Settings["backend"] = cfg.Cluster, cfg.Backend
	maps.Copy(transport.Addresses, cfg.Peers)
	if address := cmp.Or(cfg.PeerListen, cfg.Peers[cfg.ID]); address != "" {
		listener, err := cfg.Host.listen("--peer-listen", address, cfg.Security.missingForPeers())
		if err != nil {
			return nil, err
		}
		transport.Listener = listener
		transport.Addresses[cfg.ID] = cmp.Or(cfg.Peers[cfg.ID], listener.Addr().String())
	}
	if config := n.credentials.peerTLS; config != nil {
		transport.Listener = tls.NewListener(transport.Listener, config)
		transport.Dial = (&tlsDialer{host: cfg.Host, config: config, log: cfg.Log}).dial
	}
	return peer.New(transport), nil
}

// URL returns where the API is served.
func (n *Node) URL() string {
	if n.credentials.clientTLS != nil {
		return "https://" + n.clients.Addr().String()
	}
	return "http://" + n.clients.Addr().String()
}

// PeerAddress returns where other nodes reach this one, or "" if they cannot.
func (n *Node) PeerAddress() string { return n.peers.Address(n.cfg.ID) }

func (n *Node) stop(cause error) {
	select {
	case n.stopped <- &CrashStop{Cause: cause}:
	default:
	}
}

// Run serves until ctx ends. It then hands its leadership over, finishes the requests that are
// under way, and closes the node. It returns a *CrashStop at once if the node must not go on.
func (n *Node) Run(ctx context.Context) error {
	var introductions sync.WaitGroup
	defer introductions.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	n.peers.Handle(introduceMethod, n.meet)
	n.peers.Start()
	for id := range n.cfg.Peers {
		if id != n.cfg.ID {
			introductions.Go(func() { n.introduce(ctx, id) })
		}
	}
	server := n.serve()
	n.cfg.Log.Info("serving", "backend", n.cfg.Backend, "url", n.URL(), "peer_address", n.PeerAddress(),
		"data", n.cfg.Data, "version", n.cfg.Version)

	select {
	case crash := <-n.stopped:
		go func() { _ = n.peers.Close() }()
		_ = server.Close()
		return crash
	case <-ctx.Done():
		n.drain(server)
	}
	if err := n.close(); err != nil {
		return err // the directory stays locked while the store may be writing to it
	}
	n.cfg.Log.Info("stopped")
	return n.dir.Close()
}

func (n *Node) drain(server *http.Server) {
	n.cfg.Log.Info("stopping")
	if leader, ok := n.store.(backend.Resigner); ok {
		ctx, cancel := context.WithTimeout(context.Background(), resignTimeout)
		defer cancel()
		if err := leader.Resign(ctx); err != nil {
			n.cfg.Log.Warn("could not hand leadership over", "cause", err)
		}
	}
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); err != nil {
		n.cfg.Log.Warn("cut off the requests that were still under way", "after", drainTimeout)
		_ = server.Close()
	}
}

// close closes the transport first, so that no peer's call finds the store closed.
func (n *Node) close() error {
	closed := make(chan error, 1)
	go func() {
		var err error
		if n.peers != nil {
			err = n.peers.Close()
		}
		if n.store != nil {
			err = errors.Join(err, n.store.Close())
		}
		closed <- err
	}()
	select {
	case err := <-closed:
		return err
	case crash := <-n.stopped:
		return crash
	case <-time.After(closeTimeout):
		return fmt.Errorf("the store did not close in %v; what it acknowledged is on disk", closeTimeout)
	}
}
