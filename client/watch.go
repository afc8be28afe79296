package client

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// Watch calls emit with each committed change, in order and with no gap, until ctx ends or emit
// fails, and returns that error as it is. Once the feed has started, a failure of its node resumes
// it on the next, after the last change delivered. It returns kv.ErrCompacted if that is too long ago.
func (c *Client) Watch(ctx context.Context, req kv.WatchRequest, emit func(kv.Change) error) error {
	f := &feed{req: req, emit: emit}
	var tried attempts
	for {
		call := request{method: "GET", route: "/v1/watch", readOnly: true, endless: true}
		call.receive, call.patience = f.read, 3*apijson.Heartbeat
		call.param("prefix", req.Prefix)
		call.param("after", string(f.req.After))
		f.heard = false
		r, err := c.do(ctx, &call)
		failure := kv.AsError(err)
		switch {
		case f.emitErr != nil:
			return f.emitErr
		case ctx.Err() != nil:
			return ctx.Err()
		case f.started && failure.Code == kv.ErrFuture:
			// This node has not yet caught up with the last one.
			c.moveOn(int(c.current.Load()))
		case !transient(failure), f.started && f.req.After == "":
			return err
		}
		if f.heard {
			tried = attempts{answered: true}
		}
		tried.add(&call, r, failure)
		if c.noRetries || !tried.wait(ctx, len(c.endpoints), time.Time{}) {
			return cmp.Or(ctx.Err(), err)
		}
	}
}

// feed is a watch, over however many connections it takes. req.After is its position.
type feed struct {
	req     kv.WatchRequest
	emit    func(kv.Change) error
	emitErr error
	started bool
	// heard is set once the present connection has delivered something.
	heard bool
}

// read follows one stream of server-sent events, and always ends in an error.
func (f *feed) read(body io.Reader) error {
	lines := bufio.NewScanner(body)
	lines.Buffer(nil, maxReplyBytes)
	var id, kind string
	var data []byte
	// A last line that was cut short is harmless: only an empty line dispatches an event.
	for lines.Scan() {
		line := lines.Bytes()
		name, value, _ := bytes.Cut(line, []byte(":"))
		value = bytes.TrimPrefix(value, []byte(" "))
		switch string(name) {
		case "id":
			id = string(value)
		case "event":
			kind = string(value)
		case "data":
			data = append(data[:0], value...)
		}
		if len(line) == 0 {
			if err := f.dispatch(kv.Version(id), kind, data); err != nil {
				return err
			}
			id, kind, data = "", "", data[:0]
		}
	}
	return cmp.Or(lines.Err(), io.ErrUnexpectedEOF)
}

func (f *feed) dispatch(id kv.Version, kind string, data []byte) error {
	if kind == "error" {
		problem, err := decode[apijson.Problem](reply{body: data}, nil)
		if err != nil {
			return err
		}
		return problem.Err()
	}
	f.heard = true
	if len(data) > 0 && kind == "" {
		return f.deliver(data)
	}
	if id != "" && !f.started {
		// An id with no data says where the feed starts.
		f.started, f.req.After = true, id
		if f.req.Started != nil {
			f.req.Started(id)
		}
	}
	return nil
}

func (f *feed) deliver(data []byte) error {
	var change apijson.Change
	if err := json.Unmarshal(data, &change); err != nil {
		return kv.ErrInternal.Refuse("the feed is not Ordo's: %v", err)
	}
	f.started, f.req.After = true, change.Version
	if f.emitErr = f.emit(change.Result()); f.emitErr != nil {
		return kv.ErrInvalid.Refuse("the watch was stopped")
	}
	return nil
}
