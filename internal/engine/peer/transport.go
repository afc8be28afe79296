// Package peer carries calls and streams between nodes, which it knows by id.
//
// All calls from one node to another share one connection, and those that wait together go out in
// one write. Their handlers run concurrently, so calls are not ordered. A stream is a connection of
// its own, for traffic that needs order or is too large for a call.
//
// A call is sent at most once. An error that the transport makes has the outcome kv.NotApplied only if
// the handler certainly did not run, and otherwise kv.Unknown.
package peer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strings"
	"sync"

	"github.com/ordo-kv/ordo/kv"
)

// Handler answers a call. It owns req. Its error reaches the caller with its code and outcome. The
// context of a call from another node ends with the caller's time-out or with the connection, but not
// when the caller cancels.
type Handler func(ctx context.Context, from string, req []byte) ([]byte, error)

// StreamHandler takes over a connection, and must close it.
type StreamHandler func(from string, conn net.Conn)

// Config describes a node's place on the network.
type Config struct {
	ID       string
	Listener net.Listener
	// Dial opens a connection to a peer address. If it is nil, plain TCP is used.
	Dial      func(ctx context.Context, address string) (net.Conn, error)
	Addresses map[string]string
	// Settings must be the same on both ends of a connection, or it is refused with the reason.
	Settings map[string]string
	Log      *slog.Logger
}

// Transport is one node's end of its connections.
type Transport struct {
	cfg     Config
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	// mu guards the maps. learned holds the addresses that Learn was given, and remotes the
	// connection to each node that is configured, or has been called or asked about.
	mu       sync.RWMutex
	handlers map[string]Handler
	streams  map[string]StreamHandler
	learned  map[string]string
	remotes  map[string]*remote
}

// New returns a transport that can call at once, and answers after Start.
func New(cfg Config) *Transport {
	if cfg.Dial == nil {
		cfg.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", address)
		}
	}
	t := &Transport{
		cfg:      cfg,
		handlers: map[string]Handler{},
		streams:  map[string]StreamHandler{},
		learned:  map[string]string{},
		remotes:  map[string]*remote{},
	}
	t.ctx, t.cancel = context.WithCancel(context.Background())
	return t
}

// Start accepts connections, and connects to every configured peer.
func (t *Transport) Start() {
	paths.Use()
	t.running.Go(t.accept)
	for id := range t.cfg.Addresses {
		t.remote(id)
	}
}

// Close ends every connection and waits for the handlers, whose contexts it cancels.
func (t *Transport) Close() error {
	t.mu.Lock()
	t.cancel()
	t.mu.Unlock()
	err := t.cfg.Listener.Close()
	t.running.Wait()
	return err
}

// Handle registers the handler of a method.
func (t *Transport) Handle(method string, handler Handler) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.handlers[method] = handler
}

// HandleStream registers the handler of streams with a name.
func (t *Transport) HandleStream(name string, handler StreamHandler) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.streams[name] = handler
}

// Call sends req to a node, which may be this one, and returns its answer or a *kv.Error.
func (t *Transport) Call(ctx context.Context, to, method string, req []byte) ([]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, kv.ErrTimeout.Refuse("no time was left to call %s", to)
	}
	if to == t.cfg.ID {
		reply, err := t.dispatch(ctx, to, method, req)
		if err != nil {
			return nil, kv.AsError(err)
		}
		return reply, nil
	}
	r := t.remote(to)
	if r == nil {
		return nil, kv.ErrUnavailable.Refuse("no address is known for node %q", to)
	}
	if buggifyUnsent.Fires() {
		return nil, kv.ErrUnavailable.Refuse("buggify: the call to %s was not sent", to)
	}
	conn, err := r.connection(ctx)
	if err != nil {
		return nil, err
	}
	return conn.call(ctx, method, req)
}

func (t *Transport) dispatch(ctx context.Context, from, method string, req []byte) ([]byte, error) {
	t.mu.RLock()
	handler := t.handlers[method]
	t.mu.RUnlock()
	if handler == nil {
		return nil, kv.ErrUnavailable.Refuse("node %s"+unserved+"%q", t.cfg.ID, method)
	}
	return handler(ctx, from, req)
}

// unserved is part of the protocol, since IsUnserved looks for it in the errors of other nodes.
const unserved = " does not serve "

// IsUnserved reports whether a call failed because the called node has no handler for its method,
// as when that node runs an earlier release.
func IsUnserved(err error) bool {
	return errors.Is(err, kv.ErrUnavailable) && strings.Contains(err.Error(), unserved)
}

// OpenStream returns a connection of its own to a node's stream handler.
func (t *Transport) OpenStream(ctx context.Context, to, name string) (net.Conn, error) {
	conn, err := t.dial(ctx, to, name)
	if err != nil {
		return nil, fmt.Errorf("open a stream to %s: %w", to, err)
	}
	return stream{Conn: conn, detach: context.AfterFunc(t.ctx, func() { _ = conn.Close() })}, nil
}

// stream is a connection that the transport closes, if its user has not by then.
type stream struct {
	net.Conn
	detach func() bool
}

func (s stream) Close() error {
	s.detach()
	return s.Conn.Close()
}

// Reachable reports whether a node has answered lately. It is a hint, and nothing's safety may
// rest on it.
func (t *Transport) Reachable(id string) bool {
	if id == t.cfg.ID {
		return true
	}
	r := t.remote(id)
	return r != nil && r.reachable() && !buggifyUnreachable.Fires()
}

// Address returns a node's peer address, or "" if it is not known.
func (t *Transport) Address(id string) string {
	if address, ok := t.cfg.Addresses[id]; ok {
		return address
	}
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.learned[id]
}

// Learn records the address of a node that joined later. A configured address takes precedence,
// because the route to a node may differ from host to host.
func (t *Transport) Learn(id, address string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.learned[id] = address
}

// Forget drops the connection to a node, and its address if that was learned.
func (t *Transport) Forget(id string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.learned, id)
	if r := t.remotes[id]; r != nil {
		r.stop()
		delete(t.remotes, id)
	}
}

// remote returns nil if the node has no address, or the transport is closed.
func (t *Transport) remote(id string) *remote {
	t.mu.RLock()
	r := t.remotes[id]
	t.mu.RUnlock()
	if r != nil || id == t.cfg.ID || t.Address(id) == "" {
		return r
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.remotes[id] == nil && t.ctx.Err() == nil {
		t.remotes[id] = newRemote(t, id)
	}
	return t.remotes[id]
}
