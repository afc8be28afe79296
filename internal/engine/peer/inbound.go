package peer

import (
	"bufio"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

const (
	maxCallsPerPeer = 4096
	acceptPause     = 50 * time.Millisecond
	// workerIdle is how long a goroutine, with the stack that it has grown, waits for another call.
	workerIdle = time.Second
)

func (t *Transport) accept() {
	for {
		conn, err := t.cfg.Listener.Accept()
		switch {
		case err == nil:
			t.running.Go(func() { t.serve(conn) })
		case t.ctx.Err() != nil || errors.Is(err, net.ErrClosed):
			return
		default:
			t.cfg.Log.Warn("cannot accept a peer", "cause", err)
			time.Sleep(acceptPause)
		}
	}
}

func (t *Transport) serve(conn net.Conn) {
	defer context.AfterFunc(t.ctx, func() { _ = conn.Close() })()
	h, err := t.welcome(conn)
	switch {
	case err != nil:
		// The caller reports a refusal, once; here it would repeat with every dial.
		t.cfg.Log.Debug("turned a connection away", "address", conn.RemoteAddr(), "cause", err)
		_ = conn.Close()
	case h.stream != "":
		t.streamHandler(h.stream)(h.from, conn)
	default:
		(&inbound{transport: t, from: h.from, conn: conn, out: newOutbox(), calls: make(chan frame)}).run()
	}
}

// inbound is the answering end of a connection.
type inbound struct {
	transport *Transport
	from      string
	conn      net.Conn
	out       *outbox
	// calls is unbuffered, and hands a call to an idle worker. If none is idle, run starts another.
	calls chan frame
	// workers counts the goroutines in work, idle ones included.
	workers atomic.Int32
}

func (c *inbound) run() {
	ctx, cancel := context.WithCancel(c.transport.ctx)
	var tasks sync.WaitGroup
	tasks.Go(func() { c.out.drain(c.conn, ctx.Done()) })
	frames := frameReader{from: bufio.NewReaderSize(c.conn, readBufferBytes), limit: maxBodyBytes}
	for {
		f, err := frames.next()
		if err != nil {
			break
		}
		if f.kind == framePing {
			_ = c.out.send(framePing, 0, nil, nil) // if the queue is full, its frames show that this node lives
			continue
		}
		select {
		case c.calls <- f:
		default:
			if c.workers.Load() >= maxCallsPerPeer {
				c.fail(f.id, kv.ErrOverloaded.Refuse("node %s has too many calls under way", c.transport.cfg.ID))
				continue
			}
			c.workers.Add(1)
			tasks.Go(func() { c.work(ctx, f) })
		}
	}
	cancel()
	_ = c.conn.Close()
	close(c.calls)
	tasks.Wait()
}

func (c *inbound) work(ctx context.Context, f frame) {
	defer c.workers.Add(-1)
	idle := time.NewTimer(workerIdle)
	defer idle.Stop()
	for open := true; open; {
		c.answer(ctx, f)
		idle.Reset(workerIdle)
		select {
		case f, open = <-c.calls:
		case <-idle.C:
			return
		}
	}
}

func (c *inbound) answer(ctx context.Context, f frame) {
	r := wire.NewReader(f.body)
	e := decodeEnvelope(r)
	if err := r.Err(); err != nil {
		c.fail(f.id, kv.ErrInternal.Refuse("%v", err))
		return
	}
	buggifyLate.Delay(ctx)
	reply, err := c.transport.deliver(ctx, c.from, e, r.Rest())
	buggifyLate.Delay(ctx)
	if buggifyLostReply.Fires() {
		err = kv.ErrUnavailable.InDoubt("buggify: the reply of %s was lost", c.transport.cfg.ID)
	}
	if err != nil {
		c.fail(f.id, err)
	} else if refusal := c.out.send(frameReply, f.id, nil, reply); refusal != nil {
		// The handler has run: only its reply was refused.
		c.fail(f.id, refusal.Code.InDoubt("%s", refusal.Detail))
	}
}

func (c *inbound) fail(id uint64, err error) {
	var w wire.Writer
	WriteFailure(&w, err)
	if c.out.send(frameFailure, id, nil, w) != nil {
		_ = c.conn.Close() // otherwise the caller would wait for ever
	}
}
