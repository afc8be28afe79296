package leaderless

import (
	"context"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

// The calls between nodes.
const (
	methodStore      = "replica.store"
	methodRead       = "replica.read"
	methodEdit       = "replica.edit"
	methodScan       = "replica.scan"
	methodTree       = "replica.tree"
	methodDigests    = "replica.digests"
	methodFetch      = "replica.fetch"
	methodGeneration = "replica.generation"
	methodPurge      = "replica.purge"
)

const (
	// messageBytes is where a message stops taking more records.
	messageBytes = 1 << 20
	// callTimeout bounds a call that no client waits for.
	callTimeout = 5 * time.Second
)

func messageLimit() int { return buggifyShortMessage.Limit(messageBytes) }

// handler answers a call. It must check r for an error before it acts on what it read.
type handler func(ctx context.Context, from string, r *wire.Reader) (wire.Writer, error)

func (e *Engine[R]) listen() {
	for method, serve := range map[string]handler{
		methodStore: e.serveStore, methodRead: e.serveRead, methodEdit: e.serveEdit, methodScan: e.serveScan,
		methodTree: e.serveTree, methodDigests: e.serveDigests, methodFetch: e.serveFetch,
		methodGeneration: e.serveGeneration, methodPurge: e.servePurge,
	} {
		e.env.Peers.Handle(method, func(ctx context.Context, from string, req []byte) ([]byte, error) {
			r := wire.NewReader(req)
			if layout := r.Bytes(); string(layout) != e.layout {
				return nil, kv.ErrUnavailable.Refuse("node %s has %.200q, but node %s has %q",
					from, layout, e.env.ID, e.layout)
			}
			if err := e.checkFence(ctx, from, r.Uint()); err != nil {
				return nil, err
			}
			return serve(ctx, from, r)
		})
	}
}

// request starts a message. Nodes that would place or merge a key differently must not count
// towards each other's quorums, so every message names the layout. It also carries the fence.
func (e *Engine[R]) request(capacity int) wire.Writer {
	w := make(wire.Writer, 0, len(e.layout)+capacity+16)
	w.Text(e.layout)
	w.Uint(e.fence.Load())
	return w
}

// call calls a peer under callTimeout. It is for background work, which has no deadline of its own.
func (e *Engine[R]) call(ctx context.Context, node, method string, req []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return e.env.Peers.Call(ctx, node, method, req)
}

// store has a node merge entries, and gives the error of each.
func (e *Engine[R]) store(ctx context.Context, node string, entries []entry) []error {
	size := 0
	for _, en := range entries {
		size += en.size() + 16
	}
	w := e.request(size)
	for _, en := range entries {
		en.appendTo(&w)
	}
	reply, err := e.call(ctx, node, methodStore, w)
	failures := make([]error, len(entries))
	r := wire.NewReader(reply)
	for r.More() {
		if i := r.Uint(); i < uint64(len(failures)) {
			failures[i] = peer.ReadFailure(r)
		} else {
			r.Fail()
		}
	}
	if err == nil {
		err = r.Err()
	}
	if err != nil {
		return slices.Repeat([]error{err}, len(entries))
	}
	return failures
}

func (e *Engine[R]) serveStore(ctx context.Context, _ string, r *wire.Reader) (wire.Writer, error) {
	var entries []entry
	for r.More() {
		entries = append(entries, readEntry(r))
	}
	if err := r.Err(); err != nil {
		return nil, err
	}
	failures, err := e.mergeEntries(ctx, entries)
	var w wire.Writer
	for i, failure := range failures {
		if failure != nil {
			w.Count(i)
			peer.WriteFailure(&w, failure)
		}
	}
	return w, err
}

func firstError(errs []error) error {
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}
