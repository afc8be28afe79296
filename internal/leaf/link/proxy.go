// Package link is a TCP proxy for one directed link between two nodes, which can be cut or slowed.
package link

import (
	"fmt"
	"net"
	"sync"
	"time"
)

// Cut says whether and how a direction of a link is broken.
type Cut int

// The states of a direction.
const (
	// Open passes bytes on.
	Open Cut = iota
	// Reset breaks every connection, and each new one, as a firewall that rejects packets does.
	Reset
	// Hold keeps bytes back and delivers them when the link opens, as TCP does when packets are
	// dropped for a while.
	Hold
)

// Fault is the condition of one direction. The zero value is a healthy link.
type Fault struct {
	Cut Cut
	// Each byte arrives between Delay and Delay+Jitter after it was sent, and in order.
	Delay, Jitter time.Duration
}

const (
	dialTimeout = 5 * time.Second
	// maxConnections bounds what a node that redials a held link can pile up.
	maxConnections = 1024
)

// Proxy listens on a loopback port and relays each connection to its target.
type Proxy struct {
	listener net.Listener
	running  sync.WaitGroup

	mu      sync.Mutex
	target  string
	faults  [2]Fault
	changed chan struct{}
	relays  map[*relay]struct{}
	closed  bool
}

// The indexes of Proxy.faults.
const (
	toTarget = iota
	toDialler
)

// New starts a proxy for target, which may be empty until SetTarget.
func New(target string) (*Proxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, fmt.Errorf("listen for a link: %w", err)
	}
	p := &Proxy{listener: listener, target: target, changed: make(chan struct{}), relays: map[*relay]struct{}{}}
	p.running.Go(p.accept)
	return p, nil
}

// Addr returns the address to dial in place of the target.
func (p *Proxy) Addr() string { return p.listener.Addr().String() }

// SetTarget says where later connections go.
func (p *Proxy) SetTarget(addr string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.target = addr
}

// Set replaces the link's condition. Forward is from the dialler to the target. A Reset in either
// direction breaks both.
func (p *Proxy) Set(forward, backward Fault) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults = [2]Fault{toTarget: forward, toDialler: backward}
	close(p.changed)
	p.changed = make(chan struct{})
	if p.rejects() {
		p.abortAll()
	}
}

// Close breaks every connection and waits for the proxy's goroutines. It is safe to repeat.
func (p *Proxy) Close() {
	p.mu.Lock()
	p.closed = true
	p.abortAll()
	p.mu.Unlock()
	_ = p.listener.Close()
	p.running.Wait()
}

func (p *Proxy) rejects() bool {
	return p.closed || p.faults[toTarget].Cut == Reset || p.faults[toDialler].Cut == Reset
}

func (p *Proxy) abortAll() {
	for r := range p.relays {
		r.abort()
	}
}

// fault returns a direction's condition, and a channel that closes when it may have changed.
func (p *Proxy) fault(direction int) (Fault, <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.faults[direction], p.changed
}

func (p *Proxy) accept() {
	for {
		conn, err := p.listener.Accept()
		if err == nil {
			p.admit(conn)
			continue
		}
		p.mu.Lock()
		closed := p.closed
		p.mu.Unlock()
		if closed {
			return
		}
		time.Sleep(10 * time.Millisecond) // Out of descriptors, which may pass.
	}
}

func (p *Proxy) admit(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.rejects() || len(p.relays) >= maxConnections {
		reset(conn)
		return
	}
	r := newRelay(p, conn)
	p.relays[r] = struct{}{}
	target := p.target
	p.running.Go(func() {
		r.run(target)
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.relays, r)
	})
}

func reset(conn net.Conn) {
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0)
	}
	_ = conn.Close()
}
