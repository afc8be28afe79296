// Package client is the Go client of Ordo's HTTP API. A Client is a kv.Store, and implements kv's
// optional interfaces too: what the cluster's backend cannot do fails with kv.ErrUnsupported.
//
// Every error from the cluster or the network is a *kv.Error, whose Outcome is exact. kv.NotApplied
// means that no attempt had any effect, and anything less certain is kv.Unknown.
//
// A call ends by its context's deadline, or else after five seconds. Until then it is retried, on
// the next endpoint, if that is safe: it is a read, or it carries an idempotency key, or the last
// attempt was certainly not applied.
package client

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"sync/atomic"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

var _ interface {
	kv.Store
	kv.Patcher
	kv.Transactor
	kv.Watcher
	kv.Locker
	kv.CRDTStore
	kv.Membership
	kv.Repairer
} = (*Client)(nil)

// ErrTLS is the code of a call that found an untrusted certificate, TLS where it expected plain HTTP,
// or plain HTTP where it expected TLS. Such a call is not retried.
const ErrTLS = apijson.CodeTLS

// Client talks to the nodes of one cluster. It is safe for concurrent use. It starts with the first
// endpoint, and stays with an endpoint until it fails.
type Client struct {
	endpoints []endpoint
	// current is the index of the endpoint that a call tries first.
	current   atomic.Int64
	transport *http.Transport

	token     string
	tls       *tls.Config
	dial      func(ctx context.Context, network, address string) (net.Conn, error)
	noRetries bool
}

// Option changes a Client's settings.
type Option func(*Client)

// WithToken sends a bearer token with every request.
func WithToken(token string) Option { return func(c *Client) { c.token = token } }

// WithTLS sets the configuration for https endpoints, and makes those without a scheme https.
func WithTLS(config *tls.Config) Option { return func(c *Client) { c.tls = config } }

// WithDialer makes the client open its connections with dial, in place of a net.Dialer.
func WithDialer(dial func(ctx context.Context, network, address string) (net.Conn, error)) Option {
	return func(c *Client) { c.dial = dial }
}

// WithoutRetries makes every call one attempt, at the first endpoint.
func WithoutRetries() Option { return func(c *Client) { c.noRetries = true } }

// New returns a client for endpoints, each of which is host:port or a URL. It does not connect.
func New(endpoints []string, options ...Option) (*Client, error) {
	c := &Client{dial: new(net.Dialer).DialContext}
	for _, option := range options {
		option(c)
	}
	if len(endpoints) == 0 {
		return nil, errors.New("no endpoints are given")
	}
	if !fitsHeader(c.token) {
		return nil, errors.New("the token has a control character, or a space at one end")
	}
	for _, text := range endpoints {
		e, err := parseEndpoint(text, c.tls != nil)
		if err != nil {
			return nil, err
		}
		c.endpoints = append(c.endpoints, e)
	}
	if c.noRetries {
		c.endpoints = c.endpoints[:1]
	}
	c.transport = c.newTransport()
	return c, nil
}

// Close closes the idle connections, and each of the others when its call ends.
func (c *Client) Close() error {
	c.transport.CloseIdleConnections()
	return nil
}
