package peer

import (
	"bufio"
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// Silence is counted in pings rather than in time, so that a node that was itself paused does not
// blame its peers. After unreachablePings with no frame from the peer, Reachable turns false, and after
// deadPings the connection is closed.
const (
	pingInterval     = 200 * time.Millisecond
	unreachablePings = 5
	deadPings        = 75
)

// outbound is the calling end of a connection.
type outbound struct {
	to     string
	conn   net.Conn
	out    *outbox
	closed chan struct{}
	// silentPings counts the pings since the last frame of any kind arrived.
	silentPings atomic.Int32

	// mu guards lastID and waiting, which holds the unanswered calls by id. Ids start at 1, since pings use 0.
	mu      sync.Mutex
	lastID  uint64
	waiting map[uint64]chan frame // nil once the connection has ended
}

func newOutbound(to string, conn net.Conn) *outbound {
	return &outbound{
		to: to, conn: conn, out: newOutbox(), closed: make(chan struct{}), waiting: map[uint64]chan frame{},
	}
}

// run returns when the connection has ended.
func (c *outbound) run(ctx context.Context) {
	var tasks sync.WaitGroup
	tasks.Go(func() { c.out.drain(c.conn, c.closed) })
	tasks.Go(func() { c.ping(ctx) })
	frames := frameReader{from: bufio.NewReaderSize(c.conn, readBufferBytes), limit: maxBodyBytes}
	for {
		f, err := frames.next()
		if err != nil {
			break
		}
		c.silentPings.Store(0)
		if answer := c.take(f.id); answer != nil {
			answer <- f
		}
	}
	c.mu.Lock()
	for _, answer := range c.waiting {
		close(answer)
	}
	c.waiting = nil
	c.mu.Unlock()
	close(c.closed)
	tasks.Wait()
}

func (c *outbound) ping(ctx context.Context) {
	defer func() { _ = c.conn.Close() }()
	ticker := time.NewTicker(pingInterval)
	defer ticker.Stop()
	for c.silentPings.Load() < deadPings {
		select {
		case <-ticker.C:
			c.silentPings.Add(1)
			_ = c.out.send(framePing, 0, nil, nil) // a ping that finds no room counts as unanswered
		case <-c.closed:
			return
		case <-ctx.Done():
			return
		}
	}
}

func (c *outbound) take(id uint64) chan frame {
	c.mu.Lock()
	defer c.mu.Unlock()
	answer := c.waiting[id]
	delete(c.waiting, id)
	return answer
}

func (c *outbound) call(ctx context.Context, method string, req []byte) ([]byte, error) {
	answer := make(chan frame, 1)
	c.mu.Lock()
	if c.waiting == nil {
		c.mu.Unlock()
		return nil, kv.ErrUnavailable.Refuse("the connection to %s is closed", c.to)
	}
	c.lastID++
	id := c.lastID
	c.waiting[id] = answer
	c.mu.Unlock()

	if err := c.out.send(frameCall, id, encodeEnvelope(ctx, method), req); err != nil {
		c.take(id)
		return nil, err
	}
	select {
	case f, answered := <-answer:
		switch {
		case !answered:
			return nil, kv.ErrUnavailable.InDoubt("the connection to %s broke before it answered", c.to)
		case f.kind == frameReply:
			return f.body, nil
		default:
			return nil, ReadFailure(wire.NewReader(f.body))
		}
	case <-ctx.Done():
		c.take(id)
		return nil, kv.ErrTimeout.InDoubt("%s did not answer in time", c.to)
	}
}
