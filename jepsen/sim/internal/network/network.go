// Package network is an in-memory TCP network for simulated machines.
//
// As with TCP, the bytes of a connection arrive in order or not at all. A link between two machines
// can delay them, limit their rate, hold them back until it heals, or reset its connections. The
// package starts no goroutine and no timer function: whoever reads waits for the bytes that are due,
// so a frozen process delays nobody else.
package network

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/jepsen/internal/host"

	"github.com/ordo-kv/ordo/internal/leaf/link"
)

// Route is the direction from one machine to another.
type Route struct{ From, To netip.Addr }

// route is the state of a Route.
type route struct {
	host.Link
	// bytesPerSecond, if not 0, is the rate that the route's connections share.
	bytesPerSecond int
	// callsBlocked holds the connections that the sender opens, in both their directions.
	callsBlocked bool
	// latency is the one-way delay of the healthy link.
	latency time.Duration
	// busyUntil is when the bytes that have been written will have left, at the link's rate.
	busyUntil time.Time
	traffic   host.Traffic
}

// Network connects machines, which it knows by their addresses.
type Network struct {
	latency func(Route) time.Duration

	// mu guards the whole network, with its endpoints and connections. Nobody waits while holding it.
	mu        sync.Mutex
	routes    map[Route]*route
	listeners map[netip.AddrPort]*listener
	// conns has the dialling end of each connection that is open at either end, oldest first.
	conns []*conn
	// dark has the machines that have no power, and so answer nothing.
	dark map[netip.Addr]bool
	// changed is closed and replaced when a link or the power of a machine changes.
	changed  chan struct{}
	lastPort uint16
}

// New returns a network whose healthy links take the given time, each way.
func New(latency func(Route) time.Duration) *Network {
	return &Network{
		latency: latency, routes: map[Route]*route{}, listeners: map[netip.AddrPort]*listener{},
		dark: map[netip.Addr]bool{}, changed: make(chan struct{}),
	}
}

func (n *Network) route(from, to netip.Addr) *route {
	key := Route{from, to}
	r := n.routes[key]
	if r == nil {
		r = &route{latency: n.latency(key)}
		n.routes[key] = r
	}
	return r
}

// SetLink changes the condition of a route. A Reset breaks the connections in both directions.
func (n *Network) SetLink(key Route, l host.Link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	r := n.route(key.From, key.To)
	if r.Link == l {
		return
	}
	r.Link = l
	for _, c := range slices.Clone(n.conns) {
		if l.Cut == link.Reset && (c.out.route == r || c.in.route == r) {
			r.traffic.ConnectionsReset++
			n.abort(c)
		}
	}
	n.announceChange()
}

// SetRate limits the bandwidth of a route. A rate of 0 is unlimited.
func (n *Network) SetRate(key Route, bytesPerSecond int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.route(key.From, key.To).bytesPerSecond = bytesPerSecond
}

// BlockCalls holds or releases the connections that are opened along a route, as a firewall that drops
// their packets does. Those that the other machine opens are not affected.
func (n *Network) BlockCalls(key Route, blocked bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if r := n.route(key.From, key.To); r.callsBlocked != blocked {
		r.callsBlocked = blocked
		n.announceChange()
	}
}

// Traffic returns what faults have done to a route so far.
func (n *Network) Traffic(key Route) host.Traffic {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.route(key.From, key.To).traffic
}

// announceChange makes everyone who waits for a link look at it again.
func (n *Network) announceChange() {
	close(n.changed)
	n.changed = make(chan struct{})
	for _, c := range n.conns {
		c.wake()
		c.other.wake()
	}
}

// arrival returns when size bytes that are written now will reach the other end of the pipe.
func (p *pipe) arrival(size int) time.Time {
	r, now := p.route, time.Now()
	left := now
	if r.bytesPerSecond > 0 {
		r.busyUntil = latest(now, r.busyUntil).Add(time.Duration(size) * time.Second / time.Duration(r.bytesPerSecond))
		left = r.busyUntil
	}
	extra := r.Delay
	if r.Jitter > 0 {
		extra += rand.N(r.Jitter)
	}
	if p.calling {
		extra += r.CallDelay
	}
	switch {
	case p.held():
		r.traffic.BytesHeld += int64(size)
	case extra > 0 || left.After(now):
		r.traffic.BytesDelayed += int64(size)
	}
	return left.Add(r.latency + extra)
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
