package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
)

// listen opens the address that a flag gives. If any protection is missing, it must be loopback.
func (h Host) listen(flag, address, missing string) (net.Listener, error) {
	if h.Listen != nil {
		return h.Listen(address)
	}
	listener, err := listenIf(address, func(at *net.TCPAddr) error {
		if missing != "" && !at.IP.IsLoopback() {
			return fmt.Errorf("other hosts could reach it; give %s, or accept the risk with --insecure", missing)
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", flag, address, err)
	}
	return listener, nil
}

func (h Host) dial(ctx context.Context, address string) (net.Conn, error) {
	if h.Dial != nil {
		return h.Dial(ctx, address)
	}
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

func listenIf(address string, permit func(*net.TCPAddr) error) (net.Listener, error) {
	if number, inherited := strings.CutPrefix(address, "fd:"); inherited {
		return inherit(number, permit)
	}
	at, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	if err := permit(at); err != nil {
		return nil, err
	}
	return net.Listen("tcp", at.String())
}

func inherit(number string, permit func(*net.TCPAddr) error) (net.Listener, error) {
	fd, err := strconv.ParseUint(number, 10, 16)
	if err != nil || fd < 3 {
		return nil, errors.New("a descriptor is a number from 3 up")
	}
	file := os.NewFile(uintptr(fd), "fd:"+number)
	listener, err := net.FileListener(file)
	_ = file.Close() // the listener has its own copy
	if err != nil {
		return nil, err
	}
	err = errors.New("it is not a TCP socket")
	if at, ok := listener.Addr().(*net.TCPAddr); ok {
		err = permit(at)
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// noPeers is the listener of a node that is alone, which should not have a second port open.
type noPeers chan struct{}

func (l noPeers) Accept() (net.Conn, error) {
	<-l
	return nil, net.ErrClosed
}

func (l noPeers) Close() error {
	close(l)
	return nil
}

func (noPeers) Addr() net.Addr { return &net.TCPAddr{} }

// tlsDialer reports each new cause of a failed handshake, which would otherwise look like a
// peer that is down.
type tlsDialer struct {
	host      Host
	config    *tls.Config
	log       *slog.Logger
	lastCause sync.Map // by address
}

func (d *tlsDialer) handshake(ctx context.Context, address string) (net.Conn, error) {
	plain, err := d.host.dial(ctx, address)
	if err != nil {
		return nil, err
	}
	config := d.config.Clone()
	config.ServerName, _, _ = net.SplitHostPort(address)
	conn := tls.Client(plain, config)
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = plain.Close()
		return nil, err
	}
	return conn, nil
}

func (d *tlsDialer) dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := d.handshake(ctx, address)
	var network net.Error
	switch {
	case err == nil:
		d.lastCause.Delete(address)
	case ctx.Err() == nil && !errors.As(err, &network):
		// The error for an expired certificate ends in the current time, which would make each one new.
		cause, _, _ := strings.Cut(err.Error(), ": current time")
		if last, _ := d.lastCause.Swap(address, cause); last != cause {
			d.log.Error("cannot set up TLS with a peer", "address", address, "cause", err)
		}
	}
	return conn, err
}
