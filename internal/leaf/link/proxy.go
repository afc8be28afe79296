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

// Counts says what faults have done to one direction. Connections count in the forward one.
type Counts struct {
	// ConnectionsReset were broken or refused, and ConnectionsHeld were kept from reaching the target.
	ConnectionsReset, ConnectionsHeld int64
	BytesHeld, BytesDelayed           int64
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

	// mu guards the fields below.
	mu     sync.Mutex
	target string
	faults [2]Fault
	counts [2]Counts
	// changed is closed and replaced each time that faults is set.
	changed chan struct{}
	relays  map[*relay]struct{}
	closed  bool
}

// The indexes of Proxy.faults and Proxy.counts.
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
	rejected := p.rejects()
	p.faults = [2]Fault{toTarget: forward, toDialler: backward}
	close(p.changed)
	p.changed = make(chan struct{})
	if p.rejects() && !rejected {
		p.counts[toTarget].ConnectionsReset += int64(len(p.relays))
		p.abortAll()
	}
}

// Counts returns what faults have done to the link since it was made.
func (p *Proxy) Counts() (forward, backward Counts) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.counts[toTarget], p.counts[toDialler]
}

// noteRead counts bytes that have just entered a direction, and returns its condition.
func (p *Proxy) noteRead(direction, bytes int) Fault {
	p.mu.Lock()
	defer p.mu.Unlock()
	fault, counts := p.faults[direction], &p.counts[direction]
	if fault.Cut == Hold {
		counts.BytesHeld += int64(bytes)
	}
	if fault.Delay+fault.Jitter > 0 {
		counts.BytesDelayed += int64(bytes)
	}
	return fault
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
		p.counts[toTarget].ConnectionsReset++
		reset(conn)
		return
	}
	if p.faults[toTarget].Cut == Hold {
		p.counts[toTarget].ConnectionsHeld++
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
