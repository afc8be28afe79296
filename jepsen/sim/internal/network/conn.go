package network

import (
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/link"
)

// window is how many unread bytes a connection takes before a writer has to wait.
const window = 256 << 10

// segment is the bytes of one write, or the end of the stream if it has none.
type segment struct {
	data []byte
	due  time.Time
}

// pipe is one direction of a connection.
type pipe struct {
	// route is the way that the bytes go, and dialled the way that the connection was opened.
	route, dialled *route
	// calling is set if the writer opened the connection.
	calling bool
	// segments are in the order of writing, and their due times never decrease.
	segments []segment
	unread   int
	// readable and writable wake the reader and the writer, of which each pipe has one at a time.
	readable, writable waiter
}

// waiter is the one goroutine that may wait to read, or to write. It keeps its timer from wait to wait.
type waiter struct {
	signal chan struct{}
	timer  *time.Timer
}

// notify leaves one wake-up.
func (w *waiter) notify() {
	select {
	case w.signal <- struct{}{}:
	default:
	}
}

func newPipe(r, dialled *route, calling bool) *pipe {
	return &pipe{
		route: r, dialled: dialled, calling: calling,
		readable: waiter{signal: make(chan struct{}, 1)}, writable: waiter{signal: make(chan struct{}, 1)},
	}
}

func (p *pipe) held() bool { return p.route.Cut == link.Hold || p.dialled.callsBlocked }

func (p *pipe) send(data []byte) {
	due := p.arrival(len(data))
	if last := len(p.segments) - 1; last >= 0 {
		due = latest(due, p.segments[last].due)
	} else {
		p.readable.notify() // Otherwise the reader is already waiting for an earlier segment.
	}
	p.segments, p.unread = append(p.segments, segment{data, due}), p.unread+len(data)
}

// receive copies the bytes that have arrived. If there are none, it returns when some will, or the
// zero time if that is not known.
func (p *pipe) receive(into []byte) (n int, next time.Time, err error) {
	for now := time.Now(); n < len(into) && len(p.segments) > 0 && !p.held(); {
		first := &p.segments[0]
		if first.due.After(now) {
			next = first.due
			break
		}
		if first.data == nil {
			if n == 0 {
				err = io.EOF
			}
			break
		}
		copied := copy(into[n:], first.data)
		n, first.data = n+copied, first.data[copied:]
		if len(first.data) == 0 {
			p.segments = slices.Delete(p.segments, 0, 1)
		}
	}
	if p.unread -= n; n > 0 {
		p.writable.notify()
	}
	return n, next, err
}

// conn is one end of a connection.
type conn struct {
	owner         *Endpoint
	local, remote netip.AddrPort
	in, out       *pipe
	other         *conn

	closed, reset               bool
	readDeadline, writeDeadline time.Time
}

// abort resets a connection at both ends, and drops the bytes that are on their way.
func (n *Network) abort(c *conn) {
	for _, end := range []*conn{c, c.other} {
		end.reset, end.in.segments = true, nil
		end.wake()
	}
	n.forget(c)
}

func (n *Network) forget(c *conn) {
	n.conns = slices.DeleteFunc(n.conns, func(dialled *conn) bool { return dialled == c || dialled == c.other })
}

func (c *conn) wake() {
	c.in.readable.notify()
	c.out.writable.notify()
}

// unusable returns why a read or write with this deadline must fail now, or nil.
func (c *conn) unusable(op string, deadline time.Time) error {
	switch {
	case c.closed:
		return opError(op, c.remote, net.ErrClosed)
	case c.reset:
		return opError(op, c.remote, syscall.ECONNRESET)
	case !deadline.IsZero() && !deadline.After(time.Now()):
		return opError(op, c.remote, os.ErrDeadlineExceeded)
	}
	return nil
}

// await releases the network's lock until there is a signal, or the earlier of two optional times.
func (c *conn) await(w *waiter, a, b time.Time) {
	c.owner.network.mu.Unlock()
	defer c.owner.network.mu.Lock()
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		a = b
	}
	if a.IsZero() {
		<-w.signal
		return
	}
	if w.timer == nil {
		w.timer = time.NewTimer(time.Until(a))
	} else {
		w.timer.Reset(time.Until(a))
	}
	defer w.timer.Stop()
	select {
	case <-w.signal:
	case <-w.timer.C:
	}
}

func (c *conn) Read(into []byte) (int, error) {
	c.owner.network.mu.Lock()
	defer c.owner.network.mu.Unlock()
	for {
		if err := c.unusable("read", c.readDeadline); err != nil || len(into) == 0 {
			return 0, err
		}
		n, next, err := c.in.receive(into)
		if n > 0 || err != nil {
			return n, err
		}
		c.await(&c.in.readable, next, c.readDeadline)
	}
}

func (c *conn) Write(data []byte) (written int, err error) {
	c.owner.network.mu.Lock()
	defer c.owner.network.mu.Unlock()
	for {
		if err := c.unusable("write", c.writeDeadline); err != nil {
			return written, err
		}
		if size := min(len(data)-written, window-c.out.unread); size > 0 {
			c.out.send(slices.Clone(data[written : written+size]))
			written += size
		}
		if written == len(data) {
			return written, nil
		}
		// A closed end reads nothing more. Its kernel would answer the bytes with a reset.
		if c.other.closed && !c.in.held() {
			return written, opError("write", c.remote, syscall.EPIPE)
		}
		c.await(&c.out.writable, c.writeDeadline, time.Time{})
	}
}

func (c *conn) Close() error {
	c.owner.network.mu.Lock()
	defer c.owner.network.mu.Unlock()
	if c.closed {
		return opError("close", c.remote, net.ErrClosed)
	}
	c.closeLocked()
	return nil
}

// closeLocked lets the bytes that were written arrive, followed by the end of the stream.
func (c *conn) closeLocked() {
	if c.closed {
		return
	}
	c.closed = true
	c.out.send(nil)
	c.wake()
	c.in.writable.notify()
	if c.other.closed {
		c.owner.network.forget(c)
	}
}

func (c *conn) LocalAddr() net.Addr  { return net.TCPAddrFromAddrPort(c.local) }
func (c *conn) RemoteAddr() net.Addr { return net.TCPAddrFromAddrPort(c.remote) }

func (c *conn) SetDeadline(t time.Time) error {
	_ = c.SetReadDeadline(t)
	return c.SetWriteDeadline(t)
}

func (c *conn) SetReadDeadline(t time.Time) error {
	return c.setDeadline(&c.readDeadline, t, &c.in.readable)
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	return c.setDeadline(&c.writeDeadline, t, &c.out.writable)
}

func (c *conn) setDeadline(deadline *time.Time, t time.Time, w *waiter) error {
	c.owner.network.mu.Lock()
	defer c.owner.network.mu.Unlock()
	*deadline = t
	w.notify()
	return nil
}
