// Package simhost is the host.Host of a simulation. Each node is the real one, from its HTTP handler
// down, and runs inside this process on a simulated disk and network.
//
// It works only after sched.Start. One goroutine then runs at a time, and only a running node's can be
// preempted, so the state here needs no lock.
package simhost

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/rare"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/disk"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/network"
)

const (
	clientPort, peerPort = 7070, 7071
	dataDir              = "/data"
	// clientLatency is the time from a client to any node, and from a node to itself.
	clientLatency = 25 * time.Microsecond
)

// clientsAddress is the machine of the harness's clients. No fault touches its links.
var clientsAddress = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Host is a set of simulated machines.
type Host struct {
	syncTime time.Duration
	network  *network.Network
	clients  *network.Endpoint
	machines map[string]*machine
	// ids has the machines in order, so that nothing is done to them in the order of a map.
	ids     []string
	merged  *os.File
	lastPID int
}

// New returns a host with no machines yet, on which a round trip between two nodes takes rtt and a
// sync takes syncTime.
func New(rtt, syncTime time.Duration) *Host {
	h := &Host{syncTime: syncTime, machines: map[string]*machine{}}
	h.network = network.New(func(r network.Route) time.Duration {
		if r.From == clientsAddress || r.To == clientsAddress || r.From == r.To {
			return clientLatency
		}
		return rtt / 2
	})
	h.clients = h.network.Attach(clientsAddress)
	return h
}

// OpenHost implements host.Provider. It may be called once.
func (h *Host) OpenHost(config host.Config) (_ host.Host, err error) {
	if err := os.MkdirAll(config.Logs, 0o755); err != nil {
		return nil, err
	}
	if h.merged, err = os.Create(filepath.Join(config.Logs, results.MergedLog)); err != nil {
		return nil, err
	}
	addresses := map[string]map[string]string{}
	for i, id := range config.IDs {
		m := &machine{
			host: h, id: id, address: netip.AddrFrom4([4]byte{127, 0, 1, byte(i + 1)}), disk: disk.New(h.syncTime),
			place: host.Place{Data: dataDir, Log: filepath.Join(config.Logs, id+".log"), Addresses: addresses},
		}
		addresses[id] = map[string]string{
			host.ClientPort: netip.AddrPortFrom(m.address, clientPort).String(),
			host.PeerPort:   netip.AddrPortFrom(m.address, peerPort).String(),
		}
		if m.log, err = os.Create(m.place.Log); err != nil {
			return nil, errors.Join(err, h.Close())
		}
		h.ids, h.machines[id] = append(h.ids, id), m
	}
	return h, nil
}

// Dial connects a client of the harness to a node.
func (h *Host) Dial(ctx context.Context, _, address string) (net.Conn, error) {
	return h.clients.Dial(ctx, address)
}

// Machine implements host.Host.
func (h *Host) Machine(id string) host.Machine { return h.machines[id] }

// eachRoute calls visit with every route between two nodes.
func (h *Host) eachRoute(visit func(host.Route, network.Route)) {
	for _, from := range h.ids {
		for _, to := range h.ids {
			if from != to {
				route := network.Route{From: h.machines[from].address, To: h.machines[to].address}
				visit(host.Route{From: from, To: to}, route)
			}
		}
	}
}

// SetLinks implements host.Host.
func (h *Host) SetLinks(links map[host.Route]host.Link) error {
	h.eachRoute(func(named host.Route, route network.Route) { h.network.SetLink(route, links[named]) })
	return nil
}

// LimitBandwidth implements host.Throttler.
func (h *Host) LimitBandwidth(bytesPerSecond func(host.Route) int) {
	h.eachRoute(func(named host.Route, route network.Route) { h.network.SetRate(route, bytesPerSecond(named)) })
}

// BlockCalls implements host.Firewall.
func (h *Host) BlockCalls(blocked func(host.Route) bool) {
	h.eachRoute(func(named host.Route, route network.Route) { h.network.BlockCalls(route, blocked(named)) })
}

// Buggify implements host.Buggifier.
func (*Host) Buggify(seed uint64) (stop func()) { return rare.Buggify(seed) }

// Firings implements host.Buggifier.
func (*Host) Firings() int64 { return rare.Firings() }

// Traffic implements host.Host.
func (h *Host) Traffic() (map[host.Route]host.Traffic, error) {
	traffic := map[host.Route]host.Traffic{}
	h.eachRoute(func(named host.Route, route network.Route) { traffic[named] = h.network.Traffic(route) })
	return traffic, nil
}

// Close implements host.Host.
func (h *Host) Close() error {
	err := h.merged.Close()
	for _, m := range h.machines {
		err = errors.Join(err, m.log.Close())
	}
	return err
}
