package api

import (
	"cmp"
	"context"
	"errors"
	"fmt"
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

	mu   sync.Mutex
	open bool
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
	req.Started = func(after kv.Version) { _ = f.write("id: %s\n\n", string(after)) }
	err = f.follow(ctx, watcher, req)
	if !f.open {
		return err
	}
	if err != nil && c.ctx.Err() == nil {
		problem, _ := apijson.Marshal(c.problem(kv.AsError(err))) // It holds only strings and a number.
		_ = f.write("event: error\ndata: %s\n", string(problem))
	}
	c.allowWrite()
	return nil
}

// follow returns why the watch ended.
func (f *feed) follow(ctx context.Context, watcher kv.Watcher, req kv.WatchRequest) error {
	var beating sync.WaitGroup
	defer beating.Wait()
	defer f.end(nil)
	beating.Go(func() { f.beat(ctx) })
	err := watcher.Watch(ctx, req, func(change kv.Change) error {
		data, err := apijson.Marshal(apijson.NewChange(change))
		if err != nil {
			return err
		}
		return f.write("%s\n", "id: "+string(change.Version)+"\ndata: "+string(data))
	})
	if cause, ok := errors.AsType[*kv.Error](context.Cause(ctx)); ok {
		return cause
	}
	return err
}

// beat shows the client that silence means no changes. It ends the watch on a node that is cut off
// or shutting down, so that the client moves to another.
func (f *feed) beat(ctx context.Context) {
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
				_ = f.write(": %s\n\n", "alive")
			}
		}
	}
}

// write sends one block. If it fails the watch is over.
func (f *feed) write(format, text string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	c := f.call
	if !f.open {
		f.open = true
		c.begin(http.StatusOK, typeEvents)
	}
	c.allowWrite()
	_, err := fmt.Fprintf(c.gin.Writer, format, text)
	if err != nil {
		f.end(kv.ErrOverloaded.Refuse("the watcher is too slow"))
		return err
	}
	c.gin.Writer.Flush()
	c.awaitNothing()
	return nil
}
