package peer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

const (
	protocolVersion  = 1
	handshakeTimeout = 2 * time.Second
	maxHelloBytes    = 64 << 10
)

var errRefused = errors.New("the peer refused this node")

// hello opens a connection. It is answered with the reason for a refusal, which is empty if there
// is none.
type hello struct {
	from, to string
	// stream is empty on the connection that carries calls.
	stream   string
	settings map[string]string
}

func (h hello) encode() []byte {
	var w wire.Writer
	w.Uint(protocolVersion)
	w.Text(h.from)
	w.Text(h.to)
	w.Text(h.stream)
	w.Count(len(h.settings))
	for name, value := range h.settings {
		w.Text(name)
		w.Text(value)
	}
	return w
}

func decodeHello(body []byte) (hello, error) {
	r := wire.NewReader(body)
	if version := r.Uint(); version != protocolVersion {
		return hello{}, fmt.Errorf("the caller speaks peer protocol %d, and the called node %d",
			version, protocolVersion)
	}
	h := hello{from: r.Text(), to: r.Text(), stream: r.Text(), settings: map[string]string{}}
	for range r.Count() {
		name := r.Text()
		h.settings[name] = r.Text()
	}
	return h, r.Finish()
}

func (t *Transport) admit(h hello) error {
	all := map[string]string{}
	maps.Copy(all, h.settings)
	maps.Copy(all, t.cfg.Settings)
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if theirs, ours := h.settings[name], t.cfg.Settings[name]; theirs != ours {
			return fmt.Errorf("%s differs: %q on %q but %q on %q", name, theirs, h.from, ours, t.cfg.ID)
		}
	}
	if h.to != t.cfg.ID {
		return fmt.Errorf("%q dialled node %q but reached %q", h.from, h.to, t.cfg.ID)
	}
	if h.stream != "" && t.streamHandler(h.stream) == nil {
		return fmt.Errorf("node %q serves no stream %q", t.cfg.ID, h.stream)
	}
	return nil
}

func (t *Transport) streamHandler(name string) StreamHandler {
	t.mu.RLock()
	defer t.mu.RUnlock()
	return t.streams[name]
}

func (t *Transport) dial(ctx context.Context, to, stream string) (net.Conn, error) {
	address := t.Address(to)
	if address == "" {
		return nil, fmt.Errorf("no address is known for node %q", to)
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	conn, err := t.cfg.Dial(ctx, address)
	if err != nil {
		return nil, err
	}
	keep := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = greet(conn, hello{from: t.cfg.ID, to: to, stream: stream, settings: t.cfg.Settings})
	if !keep() {
		err = fmt.Errorf("no answer from %s: %w", address, ctx.Err())
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func greet(conn net.Conn, h hello) error {
	if _, err := conn.Write(appendFrame(nil, frameHello, 0, nil, h.encode())); err != nil {
		return err
	}
	answer, err := (&frameReader{from: conn, limit: maxHelloBytes}).next()
	if err == nil && len(answer.body) > 0 {
		return fmt.Errorf("%w: %s", errRefused, answer.body)
	}
	return err
}

// welcome answers a hello. It reads nothing past it, so that a stream can take the connection over.
func (t *Transport) welcome(conn net.Conn) (hello, error) {
	if err := conn.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return hello{}, err
	}
	first, err := (&frameReader{from: conn, limit: maxHelloBytes}).next()
	if err != nil {
		return hello{}, err
	}
	h, err := decodeHello(first.body)
	if err == nil {
		err = t.admit(h)
	}
	var refusal []byte
	if err != nil {
		refusal = []byte(err.Error())
	}
	_, writeErr := conn.Write(appendFrame(nil, frameHello, 0, nil, refusal))
	return h, errors.Join(err, writeErr, conn.SetDeadline(time.Time{}))
}
