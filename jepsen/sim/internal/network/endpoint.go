package network

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"syscall"

	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/internal/leaf/wait"
)

const (
	// backlog is how many connections wait for Accept before further ones are refused.
	backlog = 4096
	// Connections are dialled from the ports at and above firstDynamicPort.
	firstDynamicPort = 32768
)

// Endpoint is the sockets of one process on a machine.
type Endpoint struct {
	network *Network
	address netip.Addr
}

// Attach connects a new process on a machine. If the machine had lost power, it now has it back,
// and resets the connections that others still believe they have with it.
func (n *Network) Attach(machine netip.Addr) *Endpoint {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.dark[machine] {
		delete(n.dark, machine)
		for _, c := range slices.Clone(n.conns) {
			if c.local.Addr() == machine || c.remote.Addr() == machine {
				n.abort(c)
			}
		}
		n.announceChange()
	}
	return &Endpoint{network: n, address: machine}
}

// Exit closes the process's sockets, as the kernel does when it exits.
func (e *Endpoint) Exit() {
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	e.stopListening()
	for _, c := range slices.Clone(n.conns) {
		for _, end := range []*conn{c, c.other} {
			if end.owner == e {
				end.closeLocked()
			}
		}
	}
}

// LosePower silences the machine until the next Attach. Nobody is told that its connections are gone.
func (e *Endpoint) LosePower() {
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	e.stopListening()
	n.dark[e.address] = true
}

func (e *Endpoint) stopListening() {
	for address, l := range e.network.listeners {
		if l.owner == e {
			delete(e.network.listeners, address)
		}
	}
}

// Listen accepts connections at an address of the machine, given as IP:PORT.
func (e *Endpoint) Listen(address string) (net.Listener, error) {
	at, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	switch {
	case at.Addr() != e.address:
		return nil, opError("listen", at, syscall.EADDRNOTAVAIL)
	case n.listeners[at] != nil:
		return nil, opError("listen", at, syscall.EADDRINUSE)
	}
	l := &listener{owner: e, address: at, pending: make(chan *conn, backlog), closed: make(chan struct{})}
	n.listeners[at] = l
	return l, nil
}

// Dial opens a connection, which takes a round trip. While a link holds bytes back or the other
// machine has no power, it waits.
func (e *Endpoint) Dial(ctx context.Context, address string) (net.Conn, error) {
	to, err := netip.ParseAddrPort(address)
	if err != nil {
		return nil, err
	}
	n := e.network
	n.mu.Lock()
	roundTrip := n.route(e.address, to.Addr()).latency + n.route(to.Addr(), e.address).latency
	n.mu.Unlock()
	for wait.Sleep(ctx, roundTrip) {
		c, changed, err := e.connect(to)
		if err != nil {
			return nil, opError("dial", to, err)
		}
		if c != nil {
			return c, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
	return nil, opError("dial", to, ctx.Err())
}

// connect returns a connection, a refusal, or the channel on which to wait before trying again.
func (e *Endpoint) connect(to netip.AddrPort) (*conn, <-chan struct{}, error) {
	n := e.network
	n.mu.Lock()
	defer n.mu.Unlock()
	out, back := n.route(e.address, to.Addr()), n.route(to.Addr(), e.address)
	if out.callsBlocked {
		out.traffic.ConnectionsHeld++
		return nil, n.changed, nil
	}
	for _, r := range []*route{out, back} {
		switch r.Cut {
		case link.Reset:
			r.traffic.ConnectionsReset++
			return nil, nil, syscall.ECONNREFUSED
		case link.Hold:
			r.traffic.ConnectionsHeld++
			return nil, n.changed, nil
		}
	}
	if n.dark[to.Addr()] {
		return nil, n.changed, nil
	}
	l := n.listeners[to]
	if l == nil || len(l.pending) == backlog {
		return nil, nil, syscall.ECONNREFUSED
	}
	n.lastPort++
	from := netip.AddrPortFrom(e.address, n.lastPort|firstDynamicPort)
	calls, replies := newPipe(out, out, true), newPipe(back, out, false)
	dialled := &conn{owner: e, local: from, remote: to, out: calls, in: replies}
	accepted := &conn{owner: l.owner, local: to, remote: from, out: replies, in: calls, other: dialled}
	dialled.other = accepted
	n.conns = append(n.conns, dialled)
	l.pending <- accepted
	return dialled, nil, nil
}

type listener struct {
	owner   *Endpoint
	address netip.AddrPort
	pending chan *conn
	closed  chan struct{}
}

func (l *listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.pending:
		return c, nil
	case <-l.closed:
		return nil, opError("accept", l.address, net.ErrClosed)
	}
}

func (l *listener) Close() error {
	n := l.owner.network
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.listeners[l.address] != l {
		return opError("close", l.address, net.ErrClosed)
	}
	delete(n.listeners, l.address)
	close(l.closed)
	for len(l.pending) > 0 {
		n.abort(<-l.pending)
	}
	return nil
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.address) }

func opError(op string, address netip.AddrPort, err error) error {
	return &net.OpError{Op: op, Net: "tcp", Addr: net.TCPAddrFromAddrPort(address), Err: err}
}
