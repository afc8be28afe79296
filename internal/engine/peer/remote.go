package peer

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

const (
	redialInterval = 200 * time.Millisecond
	// minRedialGap bounds the rate of dials that waiting calls can cause.
	minRedialGap = 10 * time.Millisecond
)

// remote keeps a connection open to one other node.
type remote struct {
	id   string
	ctx  context.Context
	stop context.CancelFunc
	// current is the open connection, or nil. After newRemote, only maintain changes current and attempt.
	current atomic.Pointer[outbound]
	attempt atomic.Pointer[attempt]
	// wanted tells maintain that a call is waiting, so that it dials before redialInterval has passed.
	wanted chan struct{}
}

// attempt is the dial that is under way, or else the next one.
type attempt struct {
	// done is closed once conn and err are set.
	done chan struct{}
	conn *outbound
	err  error
}

func newRemote(t *Transport, id string) *remote {
	r := &remote{id: id, wanted: make(chan struct{}, 1)}
	r.ctx, r.stop = context.WithCancel(t.ctx)
	r.attempt.Store(&attempt{done: make(chan struct{})})
	t.running.Go(func() { r.maintain(t) })
	return r
}

func (r *remote) maintain(t *Transport) {
	var lastRefusal string
	for r.ctx.Err() == nil {
		conn, err := t.dial(r.ctx, r.id, "")
		var opened *outbound
		if err == nil {
			opened = newOutbound(r.id, conn)
			r.current.Store(opened)
		}
		finished := r.attempt.Swap(&attempt{done: make(chan struct{})})
		finished.conn, finished.err = opened, err
		close(finished.done)

		if errors.Is(err, errRefused) && err.Error() != lastRefusal {
			lastRefusal = err.Error()
			t.cfg.Log.Error("cannot work with a peer", "peer", r.id, "cause", err)
		}
		if opened != nil {
			opened.run(r.ctx)
			r.current.Store(nil)
		}
		time.Sleep(minRedialGap)
		select {
		case <-r.wanted:
		case <-time.After(redialInterval):
		case <-r.ctx.Done():
		}
	}
}

// connection returns the open connection, or waits for the outcome of one dial.
func (r *remote) connection(ctx context.Context) (*outbound, error) {
	// The attempt is loaded first. In the other order, a dial could succeed between the two loads, and this
	// call would wait for the dial after it while the connection is open.
	next := r.attempt.Load()
	if conn := r.current.Load(); conn != nil {
		return conn, nil
	}
	select {
	case r.wanted <- struct{}{}:
	default:
	}
	select {
	case <-next.done:
		if next.err != nil {
			return nil, kv.ErrUnavailable.Refuse("cannot reach %s: %v", r.id, next.err)
		}
		return next.conn, nil
	case <-r.ctx.Done():
		return nil, kv.ErrUnavailable.Refuse("the connection to %s is closed", r.id)
	case <-ctx.Done():
		return nil, kv.ErrTimeout.Refuse("could not connect to %s in time", r.id)
	}
}

func (r *remote) reachable() bool {
	conn := r.current.Load()
	return conn != nil && conn.silentPings.Load() < unreachablePings
}
