// Package etcd is a client of etcd's HTTP gateway, with the types of package kv.
package etcd

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"

	"github.com/ordo-kv/ordo/kv"
)

// Serializable is etcd's name for a read that a node answers alone.
const Serializable kv.Consistency = "serializable"

const maxReplyBytes = 64 << 20

// Client talks to one node. A version is a key's mod revision.
type Client struct {
	url        string
	http       *http.Client
	staleReads bool

	// mu guards names, which has each member's name by its id. It is nil until Status has asked for it.
	mu    sync.Mutex
	names map[string]string
}

// Options say how a Client connects and reads.
type Options struct {
	// Dial, if not nil, opens the connections.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// StaleReads makes Serializable the default level of Get.
	StaleReads bool
}

// New returns a client of the node at host:port or a URL.
func New(endpoint string, options Options) *Client {
	if !strings.Contains(endpoint, "://") {
		endpoint = "http://" + endpoint
	}
	transport := &http.Transport{DialContext: options.Dial, MaxIdleConnsPerHost: 64}
	return &Client{
		url: strings.TrimSuffix(endpoint, "/"), http: &http.Client{Transport: transport},
		staleReads: options.StaleReads,
	}
}

// Close drops the idle connections.
func (c *Client) Close() error {
	c.http.CloseIdleConnections()
	return nil
}

// call leaves the outcome of a failure in doubt unless the node refused the connection.
func call[Reply, Request any](ctx context.Context, c *Client, route string, request Request) (reply Reply, err error) {
	body, err := json.Marshal(request)
	if err != nil {
		return reply, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, c.url+"/v3/"+route, bytes.NewReader(body))
	if err != nil {
		return reply, kv.ErrInvalid.Refuse("%v", err)
	}
	resp, err := c.http.Do(req)
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return reply, kv.ErrUnavailable.Refuse("%v", failure)
	}
	if err != nil {
		return reply, err
	}
	defer func() { _ = resp.Body.Close() }()
	if body, err = io.ReadAll(io.LimitReader(resp.Body, maxReplyBytes)); err != nil {
		return reply, err
	}
	if resp.StatusCode != http.StatusOK {
		return reply, kv.ErrUnavailable.InDoubt("%s: %.200s", resp.Status, bytes.TrimSpace(body))
	}
	if err := json.Unmarshal(body, &reply); err != nil {
		return reply, fmt.Errorf("the reply to %s: %w", route, err)
	}
	return reply, nil
}

type header struct {
	Member   string     `json:"member_id"`
	Revision kv.Version `json:"revision"`
}

type rangeRequest struct {
	Key          []byte `json:"key"`
	Serializable bool   `json:"serializable,omitempty"`
}

type rangeReply struct {
	Items []struct {
		Value   []byte     `json:"value"`
		Version kv.Version `json:"mod_revision"`
	} `json:"kvs"`
}

func (r rangeReply) result() kv.GetResult {
	if len(r.Items) == 0 {
		return kv.GetResult{}
	}
	return kv.GetResult{Found: true, Value: r.Items[0].Value, Version: r.Items[0].Version}
}

// Get reads a key.
func (c *Client) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	stale := req.Consistency == Serializable || req.Consistency == kv.Stale || req.Consistency == "" && c.staleReads
	if !stale && req.Consistency != "" && req.Consistency != kv.Linearizable {
		const format = "etcd reads are linearizable or serializable, not %q"
		return kv.GetResult{}, kv.ErrInvalid.Refuse(format, req.Consistency)
	}
	reply, err := call[rangeReply](ctx, c, "kv/range", rangeRequest{[]byte(req.Key), stale})
	return reply.result(), err
}

// Put writes a key.
func (c *Client) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	put := putRequest{[]byte(req.Key), req.Value}
	if req.If.IsZero() {
		reply, err := call[txnReply](ctx, c, "kv/put", put)
		return kv.WriteResult{Version: reply.Header.Revision}, err
	}
	return c.write(ctx, req.Key, req.If, step{Put: &put})
}

// Delete removes a key.
func (c *Client) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return c.write(ctx, req.Key, req.If, step{Delete: &rangeRequest{Key: []byte(req.Key)}})
}

func (c *Client) write(ctx context.Context, key string, condition kv.Condition, change step) (kv.WriteResult, error) {
	req := txnRequest{Success: []step{change}}
	if !condition.IsZero() {
		req.Compare = []comparison{unchanged(key, condition.Version)}
	}
	reply, err := c.commit(ctx, req)
	return kv.WriteResult{Version: reply.Header.Revision}, err
}

// Ready makes a linearizable read.
func (c *Client) Ready(ctx context.Context) error {
	_, err := c.Get(ctx, kv.GetRequest{Key: "ready", ReadOptions: kv.ReadOptions{Consistency: kv.Linearizable}})
	return err
}

// Status names the node and its leader.
func (c *Client) Status(ctx context.Context) (kv.Status, error) {
	reply, err := call[struct {
		Header header `json:"header"`
		Leader string `json:"leader"`
	}](ctx, c, "maintenance/status", struct{}{})
	if err != nil {
		return kv.Status{}, err
	}
	names, err := c.memberNames(ctx)
	return kv.Status{ID: names[reply.Header.Member], Backend: "etcd", Leader: names[reply.Leader]}, err
}

func (c *Client) memberNames(ctx context.Context) (map[string]string, error) {
	c.mu.Lock()
	names := c.names
	c.mu.Unlock()
	if names != nil {
		return names, nil
	}
	reply, err := call[struct {
		Members []struct{ ID, Name string } `json:"members"`
	}](ctx, c, "cluster/member/list", struct{}{})
	if err != nil {
		return nil, err
	}
	names = map[string]string{}
	for _, member := range reply.Members {
		names[member.ID] = member.Name
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.names = names
	return names, nil
}
