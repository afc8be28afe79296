package link

import (
	"bytes"
	"context"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	readBytes = 32 << 10
	// A direction has at most this much in flight, like a TCP window. Past it the sender blocks.
	windowBytes  = 8 << 20
	windowChunks = 4096
)

// relay is one proxied connection.
type relay struct {
	proxy   *Proxy
	dialler net.Conn
	ctx     context.Context
	cancel  context.CancelFunc

	// mu guards target, which is nil until the dial has succeeded.
	mu     sync.Mutex
	target net.Conn
}

// chunk is what one read returned. No data marks the end of the stream.
type chunk struct {
	data []byte
	due  time.Time
}

func newRelay(p *Proxy, dialler net.Conn) *relay {
	ctx, cancel := context.WithCancel(context.Background())
	return &relay{proxy: p, dialler: dialler, ctx: ctx, cancel: cancel}
}

// abort breaks both ends before it returns, so that nothing passes after a Reset is set.
func (r *relay) abort() {
	r.cancel()
	r.mu.Lock()
	defer r.mu.Unlock()
	reset(r.dialler)
	if r.target != nil {
		reset(r.target)
	}
}

func (r *relay) run(address string) {
	defer r.cancel()
	if !r.awaitOpen(toTarget) {
		return
	}
	dialer := net.Dialer{Timeout: dialTimeout}
	target, err := dialer.DialContext(r.ctx, "tcp", address)
	r.mu.Lock()
	r.target = target
	r.mu.Unlock()
	if err != nil || r.ctx.Err() != nil {
		r.abort()
		return
	}
	var directions sync.WaitGroup
	directions.Go(func() { r.carry(toTarget, r.dialler, target) })
	r.carry(toDialler, target, r.dialler)
	directions.Wait()
	_ = target.Close()
	_ = r.dialler.Close()
}

// carry moves one direction's bytes. Reading runs ahead of delivery, so delays overlap as they do
// on a long wire.
func (r *relay) carry(direction int, from, to net.Conn) {
	inFlight := make(chan chunk, windowChunks)
	window := semaphore.NewWeighted(windowBytes)
	var reading sync.WaitGroup
	reading.Go(func() { r.read(direction, from, inFlight, window) })
	defer reading.Wait()
	for c := range inFlight {
		if !sleepUntil(r.ctx, c.due) || !r.awaitOpen(direction) {
			return
		}
		if c.data == nil {
			_ = to.(*net.TCPConn).CloseWrite()
			return
		}
		if _, err := to.Write(c.data); err != nil {
			r.abort()
			return
		}
		window.Release(int64(len(c.data)))
	}
}

func (r *relay) read(direction int, from net.Conn, inFlight chan<- chunk, window *semaphore.Weighted) {
	defer close(inFlight)
	buffer := make([]byte, readBytes)
	for {
		n, _ := from.Read(buffer) // A TCP connection gives bytes or an error, never both.
		fault := r.proxy.noteRead(direction, n)
		c := chunk{due: time.Now().Add(fault.Delay)}
		if fault.Jitter > 0 {
			c.due = c.due.Add(rand.N(fault.Jitter))
		}
		if n > 0 {
			c.data = bytes.Clone(buffer[:n])
		}
		if window.Acquire(r.ctx, int64(n)) != nil {
			return
		}
		select {
		case inFlight <- c:
		case <-r.ctx.Done():
			return
		}
		if n == 0 {
			return
		}
	}
}

// awaitOpen waits out a Hold. It reports false if the connection was broken meanwhile.
func (r *relay) awaitOpen(direction int) bool {
	for {
		fault, changed := r.proxy.fault(direction)
		if fault.Cut == Open {
			return r.ctx.Err() == nil
		}
		select {
		case <-changed:
		case <-r.ctx.Done():
			return false
		}
	}
}
