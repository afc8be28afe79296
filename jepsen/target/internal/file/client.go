package file

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

// client runs a copy of the client program, on its node's machine, for each request in progress.
type client struct {
	target   target
	node     *cluster.Node
	store    server.KV
	programs *server.Pool[*program]
	// busy has a token for each program that owes a reply.
	busy chan struct{}
	// open ends when the client is closed, and with it every exchange.
	open  context.Context
	close context.CancelFunc

	// malformed is the first reply that broke the protocol. Ready reports it from then on, so that a run
	// cannot pass on the few requests that a faulty program got right.
	malformed atomic.Pointer[protocolError]
	// hasReplied is set once any copy of the program has given a reply.
	hasReplied atomic.Bool
	// listening is when Ready first found the node's client port open.
	listening atomic.Pointer[time.Time]
}

const (
	// mostBusy bounds the programs of one node that wait for a store which does not answer.
	mostBusy = 24
	// replyPatience is how long a program may owe a reply before it is killed.
	replyPatience = 20 * time.Second
	// firstReplyPatience is how long a program may go without ever replying, once its server listens.
	firstReplyPatience = 15 * time.Second
)

// deletingClient is separate because workloads delete keys if the client has the method.
type deletingClient struct{ *client }

func (c deletingClient) Delete(ctx context.Context, req kv.DeleteRequest) (kv.WriteResult, error) {
	return c.store.Delete(ctx, req)
}

func (t target) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	machine, ok := n.Machine().(host.Executor)
	if !ok {
		return nil, errors.New("this kind of cluster cannot run a client program")
	}
	args := t.shell(n.Launch(), t.commands(n.ID()).Client)
	c := &client{target: t, node: n, programs: &server.Pool[*program]{
		Open:    func(context.Context) (*program, error) { return startProgram(machine, args) },
		Discard: (*program).stop,
	}}
	c.busy = make(chan struct{}, mostBusy)
	c.open, c.close = context.WithCancel(context.Background())
	if c.store.Run = c.run; t.spec.has("delete") {
		return deletingClient{c}, nil
	}
	return c, nil
}

func (c *client) Close() error {
	c.close()
	c.programs.Close()
	return nil
}

func (c *client) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	if req.Consistency != "" && !c.target.spec.has("local-get") {
		return kv.GetResult{}, kv.ErrInvalid.Refuse("the target has no local-get, so its reads have only one level")
	}
	return c.store.Get(ctx, req)
}

func (c *client) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	return c.store.Put(ctx, req)
}

func (c *client) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	return server.KV{Run: c.transact}.Txn(ctx, req)
}

// exchange lets a program finish after ctx has ended, and then keeps it. Killing it at once would leave
// a program that is slow to start no way ever to answer.
func (c *client) exchange(ctx context.Context, req request) (reply, error) {
	select {
	case c.busy <- struct{}{}:
	case <-ctx.Done():
		return reply{}, server.Refused(errors.New("every copy of the client program still owes a reply"))
	}
	p, err := c.programs.Get(ctx)
	if err != nil {
		<-c.busy
		return reply{}, server.Refused(err)
	}
	var r reply
	done := make(chan error, 1)
	go func() {
		defer func() { <-c.busy }()
		patient, cancel := context.WithTimeout(c.open, replyPatience)
		defer cancel()
		var err error
		if r, err = p.exchange(patient, req); err == nil {
			c.hasReplied.Store(true)
			c.programs.Put(p)
		} else {
			p.stop()
		}
		if failure, ok := errors.AsType[protocolError](err); ok {
			c.malformed.CompareAndSwap(nil, &failure)
		}
		done <- err
	}()
	select {
	case err := <-done:
		return r, err
	case <-ctx.Done():
		return reply{}, fmt.Errorf("the client program did not answer, or did not flush its output: %w", ctx.Err())
	}
}

// ask leaves a request in doubt unless the program says that it failed.
func (c *client) ask(ctx context.Context, req request) (reply, error) {
	r, err := c.exchange(ctx, req)
	if err != nil {
		return r, err
	}
	switch reason := cmp.Or(r.reason, "the client program gave no reason"); r.kind {
	case "fail":
		return r, kv.ErrUnavailable.Refuse("%s", reason)
	case "mismatch":
		return r, server.Changed()
	case "info":
		return r, kv.ErrUnavailable.InDoubt("%s", reason)
	}
	return r, nil
}

func toRequest(op kv.Op) request {
	req := request{Op: string(op.Kind), Key: op.Key, Delta: op.Delta}
	if op.Kind == kv.OpPut || op.Kind == kv.OpAppend {
		req.Value = new(string(op.Value))
	}
	return req
}

// run carries out one get, put or delete.
func (c *client) run(ctx context.Context, txn kv.TxnRequest, local bool) ([]*string, error) {
	req := toRequest(txn.Ops[0])
	switch {
	case local:
		req.Op = "local-get"
	case len(txn.If) > 0 && req.Op == "put" && c.target.spec.has("cas"):
		req.Op = "cas"
		req.Expect, _ = json.Marshal(server.Expected(txn.If[0]))
	case len(txn.If) > 0:
		return c.transact(ctx, txn, false)
	}
	r, err := c.ask(ctx, req)
	return r.values, err
}

func (c *client) transact(ctx context.Context, txn kv.TxnRequest, _ bool) ([]*string, error) {
	if !c.target.spec.has("txn") {
		return nil, kv.Unsupported(kv.CapTxn)
	}
	req := request{Op: "txn", If: []guard{}}
	for _, g := range txn.If {
		req.If = append(req.If, guard{g.Key, server.Expected(g)})
	}
	for _, op := range txn.Ops {
		req.Ops = append(req.Ops, toRequest(op))
	}
	r, err := c.ask(ctx, req)
	return r.values, err
}

// Status names the leader, if the program can.
func (c *client) Status(ctx context.Context) (kv.Status, error) {
	status := kv.Status{ID: c.node.ID()}
	if !c.target.spec.has("leader") {
		return status, nil
	}
	r, err := c.ask(ctx, request{Op: "leader"})
	if err != nil || r.values[0] == nil || *r.values[0] == "" {
		return status, err
	}
	l, named := c.node.Launch(), *r.values[0]
	if status.Leader = cmp.Or(server.NodeAt(l, named), named); l.Addresses[status.Leader] == nil {
		const format = "the client program names the leader %q, which is no node's id or address"
		return kv.Status{}, fmt.Errorf(format, named)
	}
	return status, nil
}

// Ready runs the probe, and then reads a key. If the client program is at fault, waiting will not help,
// and the error is kv.ErrInvalid.
func (c *client) Ready(ctx context.Context) error {
	if err := c.target.run(ctx, c.node, c.target.commands(c.node.ID()).Probe); err != nil {
		return fmt.Errorf("the probe failed: %w", err)
	}
	overdue := c.firstReplyOverdue(ctx)
	_, err := c.Get(ctx, kv.GetRequest{Key: "ready"})
	if malformed := c.malformed.Load(); malformed != nil {
		return kv.ErrInvalid.Refuse("%v", malformed)
	}
	// With these the shell reports a syntax error, a file that is not executable, and one that is missing.
	cannotRun := []string{"exit status 2", "exit status 126", "exit status 127"}
	if exit, _ := errors.AsType[exitError](err); slices.Contains(cannotRun, exit.Status) {
		return kv.ErrInvalid.Refuse("%v", err)
	}
	if overdue && !c.hasReplied.Load() {
		const format = "%v (the server has listened for %v; if it needs longer to be ready, give the file a probe)"
		return kv.ErrInvalid.Refuse(format, err, firstReplyPatience)
	}
	return err
}

// firstReplyOverdue reports whether the program has never replied, although its server has been listening
// for firstReplyPatience. Before the server listens, a program may well crash or hang.
func (c *client) firstReplyOverdue(ctx context.Context) bool {
	if c.hasReplied.Load() {
		return false
	}
	if since := c.listening.Load(); since != nil {
		return time.Since(*since) > firstReplyPatience
	}
	if conn, err := c.node.Dial(ctx, "tcp", c.node.Endpoint()); err == nil {
		_ = conn.Close()
		c.listening.Store(new(time.Now()))
	}
	return false
}
