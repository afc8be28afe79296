package server

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"github.com/ordo-kv/ordo/kv"
)

// KV turns a store that can run a transaction into a client. These stores keep no versions, so a
// key's version stands for its value, and a condition compares values. The workloads never write one
// value twice where that would matter.
type KV struct {
	// Run runs a transaction at the store's primary, or reads the node's own copy if local is set. It
	// returns, for each get, the value or nil.
	Run func(ctx context.Context, req kv.TxnRequest, local bool) ([]*string, error)
}

const versionPrefix = "="

func versionOf(value string) kv.Version { return kv.Version(versionPrefix + value) }

// Expected returns the value that a guard asks for, or nil if it asks that the key be absent.
func Expected(g kv.Guard) *string {
	if value, ok := strings.CutPrefix(string(g.Version), versionPrefix); ok {
		return &value
	}
	return nil
}

// Check returns the error of a guard that does not hold for the value found.
func Check(g kv.Guard, found *string) error {
	if want := Expected(g); want == found || want != nil && found != nil && *want == *found {
		return nil
	}
	return Changed()
}

// Changed is the error of a condition that did not hold.
func Changed() error { return kv.ErrPrecondition.Refuse("a key has changed") }

// Refused is the error of a request that certainly had no effect.
func Refused(err error) error { return kv.ErrUnavailable.Refuse("%v", err) }

// Get implements cluster.Client. At the level kv.Stale it reads the node's own copy.
func (c KV) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	if req.Consistency != "" && req.Consistency != kv.Stale {
		const format = "this store's reads are at its default level or stale, not %q; --set has its own options"
		return kv.GetResult{}, kv.ErrInvalid.Refuse(format, req.Consistency)
	}
	result, err := c.run(ctx, kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpGet, Key: req.Key}}}, req.Consistency == kv.Stale)
	if err != nil {
		return kv.GetResult{}, err
	}
	got := result.Results[0]
	return kv.GetResult{Found: got.Version != "", Value: got.Value, Version: got.Version}, nil
}

// Put implements cluster.Client.
func (c KV) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	err := c.write(ctx, kv.Op{Kind: kv.OpPut, Key: req.Key, Value: req.Value}, req.If)
	return kv.WriteResult{Version: versionOf(string(req.Value))}, err
}

// Delete removes a key.
func (c KV) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return kv.WriteResult{}, c.write(ctx, kv.Op{Kind: kv.OpDelete, Key: req.Key}, req.If)
}

func (c KV) write(ctx context.Context, op kv.Op, condition kv.Condition) error {
	req := kv.TxnRequest{Ops: []kv.Op{op}}
	if !condition.IsZero() {
		req.If = []kv.Guard{{Key: op.Key, Condition: condition}}
	}
	_, err := c.Run(ctx, req, false)
	return err
}

// Txn implements kv.Transactor. Only the results of gets hold values.
func (c KV) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	return c.run(ctx, req, false)
}

func (c KV) run(ctx context.Context, req kv.TxnRequest, local bool) (result kv.TxnResult, err error) {
	values, err := c.Run(ctx, req, local)
	if err != nil {
		return result, err
	}
	if len(values) != len(req.Ops) {
		return result, fmt.Errorf("%d operations gave %d results", len(req.Ops), len(values))
	}
	for i, op := range req.Ops {
		got := kv.OpResult{Key: op.Key}
		if op.Kind == kv.OpGet && values[i] != nil {
			got.Value, got.Version = []byte(*values[i]), versionOf(*values[i])
		}
		result.Results = append(result.Results, got)
	}
	return result, nil
}

// Pool keeps connections that serve one request at a time. It holds no more than were ever in use at once.
type Pool[Conn any] struct {
	Open    func(context.Context) (Conn, error)
	Discard func(Conn)

	// mu guards the fields below.
	mu     sync.Mutex
	idle   []Conn
	closed bool
}

// Get returns an idle connection, or opens one. The caller gives it to Put or to Discard.
func (p *Pool[Conn]) Get(ctx context.Context) (Conn, error) {
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mu.Unlock()
		conn := p.idle[last]
		p.idle = p.idle[:last]
		return conn, nil
	}
	p.mu.Unlock()
	return p.Open(ctx)
}

// Put takes back a connection that is fit for another request.
func (p *Pool[Conn]) Put(conn Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		p.Discard(conn)
	} else {
		p.idle = append(p.idle, conn)
	}
}

// Close discards the idle connections, and those that come back later.
func (p *Pool[Conn]) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.idle {
		p.Discard(conn)
	}
	p.idle, p.closed = nil, true
}
