package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// feed writes a watch as server-sent events. It queues nothing: the store waits for each write, and
// a client that takes longer than StallTimeout over one is cut off, to resume where it was.
type feed struct {
	call *call
	end  context.CancelCauseFunc

	// mu serialises the writes of the store's events and of the heartbeats, which come from two
	// goroutines. It guards call's reply and out, which is nil until the reply has begun.
	mu  sync.Mutex
	out *apijson.Stream
}

func watch(c *call) error {
	watcher, err := storeAs[kv.Watcher](c, kv.CapWatch)
	if err != nil {
		return err
	}
	req := kv.WatchRequest{Prefix: c.query.text(paramPrefix)}
	// An EventSource that reconnects keeps its first URL, and adds the header.
	if after := cmp.Or(c.requestHeader("Last-Event-Id"), c.query.text(paramAfter)); after != "" {
		if req.After, err = parseVersion("?after=", after); err != nil {
			return err
		}
	}
	ctx, end := context.WithCancelCause(c.ctx)
	f := &feed{call: c, end: end}
	req.Started = func(after kv.Version) {
		_ = f.write("id: "+string(after)+"\n", nil)
		if c.request.Method == http.MethodHead {
			end(nil)
		}
	}
	err = f.follow(ctx, watcher, req)
	if f.out == nil {
		return err
	}
	if err != nil && c.ctx.Err() == nil && c.request.Method != http.MethodHead {
		problem, _ := apijson.Marshal(c.problem(kv.AsError(err))) // It holds only strings and a number.
		_ = f.write("event: error\ndata: "+string(problem), nil)
	}
	c.allowWrite()
	return nil
}

// follow returns why the watch ended.
func (f *feed) follow(ctx context.Context, watcher kv.Watcher, req kv.WatchRequest) error {
	var beating sync.WaitGroup
	defer beating.Wait()
	defer f.end(nil)
	beating.Go(func() { f.heartbeat(ctx) })
	err := watcher.Watch(ctx, req, func(change kv.Change) error {
		return f.write("id: "+string(change.Version)+"\ndata: ", &change)
	})
	if cause, ok := errors.AsType[*kv.Error](context.Cause(ctx)); ok {
		return cause
	}
	return err
}

// heartbeat shows the client that silence means no changes. It ends the watch on a node that is cut off
// or shutting down, so that the client moves to another.
func (f *feed) heartbeat(ctx context.Context) {
	var shutdown <-chan struct{}
	if server, ok := ctx.Value(shutdownKey{}).(context.Context); ok {
		shutdown = server.Done()
	}
	ticker := time.NewTicker(apijson.Heartbeat)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-shutdown:
			f.end(kv.ErrUnavailable.Refuse("the node is shutting down"))
		case <-ticker.C:
			probe, cancel := context.WithTimeout(ctx, apijson.Heartbeat)
			err := f.call.store.Ready(probe)
			cancel()
			if err != nil {
				f.end(kv.ErrUnavailable.Refuse("%s", kv.AsError(err).Detail))
			} else {
				_ = f.write(": alive\n", nil)
			}
		}
	}
}

// write sends one event: text, the change if there is one, and an empty line. If it fails the watch
// is over.
func (f *feed) write(text string, change *kv.Change) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	c := f.call
	if f.out == nil {
		f.out = new(c.newStream(largeReply))
		c.begin(http.StatusOK, typeEvents)
	}
	c.allowWrite()
	_, _ = f.out.WriteString(text)
	if change != nil {
		f.out.Change(*change)
	}
	_ = f.out.WriteByte('\n')
	if err := f.out.Flush(); err != nil {
		f.end(kv.ErrOverloaded.Refuse("the watcher is too slow"))
		return err
	}
	c.gin.Writer.Flush()
	c.liftWriteDeadline()
	return nil
}
