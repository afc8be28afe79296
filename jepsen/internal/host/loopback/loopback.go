// Package loopback is the host whose nodes are child processes on 127.0.0.1. What one node sends to
// another passes through a TCP proxy, which is where links are cut and slowed.
package loopback

import (
	"context"
	"errors"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/internal/host/process"
)

// Host implements host.Host. Its fields do not change after Open.
type Host struct {
	workspace *process.Workspace
	machines  map[string]*machine
	ports     []port
	// proxies has, by route and port name, the proxy of the connections that From dials to To.
	proxies map[host.Route]map[string]*link.Proxy
	routers []*http.Server
}

// Open reserves the ports and starts the proxies. If sender is not nil, all nodes know a peer by
// one address, and sender returns that address for the node that sent a request.
func Open(config host.Config, sender func(*http.Request) string) (host.Host, error) {
	workspace, err := process.NewWorkspace(config)
	if err != nil {
		return nil, err
	}
	h := &Host{workspace: workspace, machines: map[string]*machine{}, proxies: map[host.Route]map[string]*link.Proxy{}}
	if err := h.build(config, sender); err != nil {
		return nil, errors.Join(err, h.Close())
	}
	return h, nil
}

func (h *Host) build(config host.Config, sender func(*http.Request) string) (err error) {
	// Nodes dial each other on the peer port, and on any that the store names.
	dialled := map[string]int{host.PeerPort: 0}
	maps.Copy(dialled, config.Ports)
	names := slices.Collect(maps.Keys(dialled))
	listen := map[string]map[string]string{}
	for i, id := range config.IDs {
		clientPort := 0
		if config.FirstPort != 0 {
			clientPort = config.FirstPort + i
		}
		if listen[id], err = h.reserve(names, clientPort); err != nil {
			return err
		}
	}
	places := map[string]*host.Place{}
	for _, from := range config.IDs {
		places[from] = &host.Place{Addresses: maps.Clone(listen)}
		for _, to := range config.IDs {
			if from == to || config.Direct {
				continue
			}
			route := host.Route{From: from, To: to}
			if places[from].Addresses[to], err = h.addProxies(route, names, listen[to]); err != nil {
				return err
			}
		}
	}
	if sender != nil && !config.Direct {
		if err := h.addRouters(places, sender); err != nil {
			return err
		}
	}
	for id, place := range places {
		h.machines[id] = &machine{}
		if h.machines[id].Machine, err = h.workspace.NewMachine(id, *place, process.Spawn); err != nil {
			return err
		}
	}
	return nil
}

// reserve returns the addresses on which one node listens.
func (h *Host) reserve(names []string, clientPort int) (map[string]string, error) {
	numbers, addresses := map[string]int{}, map[string]string{}
	for _, name := range names {
		numbers[name] = 0
	}
	numbers[host.ClientPort] = clientPort
	for name, number := range numbers {
		p, err := reservePort(number)
		if err != nil {
			return nil, err
		}
		h.ports, addresses[name] = append(h.ports, p), p.address
	}
	return addresses, nil
}

func (h *Host) addProxies(route host.Route, names []string, targets map[string]string) (map[string]string, error) {
	addresses := map[string]string{}
	h.proxies[route] = map[string]*link.Proxy{}
	for _, name := range names {
		proxy, err := link.New(targets[name])
		if err != nil {
			return nil, err
		}
		h.proxies[route][name], addresses[name] = proxy, proxy.Addr()
	}
	return addresses, nil
}

// Machine implements host.Host.
func (h *Host) Machine(id string) host.Machine { return h.machines[id] }

func reverse(r host.Route) host.Route { return host.Route{From: r.To, To: r.From} }

// SetLinks implements host.Host. Bytes from a to b travel forward on the connections that a
// dialled, and backward on those that b dialled.
func (h *Host) SetLinks(links map[host.Route]host.Link) error {
	for route, proxies := range h.proxies {
		forward := links[route].Fault
		forward.Delay += links[route].CallDelay
		for _, proxy := range proxies {
			proxy.Set(forward, links[reverse(route)].Fault)
		}
	}
	return nil
}

// Traffic implements host.Host.
func (h *Host) Traffic() (map[host.Route]host.Traffic, error) {
	traffic := map[host.Route]host.Traffic{}
	add := func(route host.Route, counts link.Counts) {
		t := traffic[route]
		t.ConnectionsReset += counts.ConnectionsReset
		t.ConnectionsHeld += counts.ConnectionsHeld
		t.BytesHeld += counts.BytesHeld
		t.BytesDelayed += counts.BytesDelayed
		traffic[route] = t
	}
	for route, proxies := range h.proxies {
		for _, proxy := range proxies {
			forward, backward := proxy.Counts()
			add(route, forward)
			add(reverse(route), backward)
		}
	}
	return traffic, nil
}

// Close implements host.Host.
func (h *Host) Close() error {
	for _, router := range h.routers {
		_ = router.Close()
	}
	for _, proxies := range h.proxies {
		for _, proxy := range proxies {
			proxy.Close()
		}
	}
	for _, p := range h.ports {
		p.release()
	}
	return h.workspace.Close()
}

type machine struct {
	*process.Machine
	latest atomic.Pointer[process.Process]
}

func (m *machine) Start(boot host.Boot) (host.Process, error) {
	p, err := m.Machine.Start(boot)
	if err == nil {
		m.latest.Store(p.(*process.Process))
	}
	return p, err
}

func (*machine) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, network, address)
}
