package main

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

// etcdStore starts etcd as the harness does, and talks to it through the official gRPC client.
type etcdStore struct {
	cluster.Store
	cluster.SharedAddresses
	connections int
}

func (s etcdStore) Connect(endpoint string) (cluster.Client, error) {
	c := &etcdClient{endpoint: endpoint}
	for range s.connections {
		conn, err := clientv3.New(clientv3.Config{Endpoints: []string{endpoint}, Logger: zap.NewNop()})
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.conns = append(c.conns, conn)
	}
	return c, nil
}

type etcdClient struct {
	endpoint string
	conns    []*clientv3.Client
	turn     atomic.Uint64
}

func (c *etcdClient) conn() *clientv3.Client { return c.conns[c.turn.Add(1)%uint64(len(c.conns))] }

func revision(n int64) kv.Version { return kv.Version(strconv.FormatInt(n, 10)) }

func entry(found []*mvccpb.KeyValue) kv.GetResult {
	if len(found) == 0 {
		return kv.GetResult{}
	}
	return kv.GetResult{Found: true, Value: found[0].Value, Version: revision(found[0].ModRevision)}
}

func (c *etcdClient) Get(ctx context.Context, req kv.GetRequest) (kv.GetResult, error) {
	var options []clientv3.OpOption
	if req.Consistency == kv.Stale || req.Consistency == kv.Session {
		options = append(options, clientv3.WithSerializable())
	}
	reply, err := c.conn().Get(ctx, req.Key, options...)
	if err != nil {
		return kv.GetResult{}, err
	}
	return entry(reply.Kvs), nil
}

func (c *etcdClient) Put(ctx context.Context, req kv.PutRequest) (kv.WriteResult, error) {
	if req.If.IsZero() {
		reply, err := c.conn().Put(ctx, req.Key, string(req.Value))
		if err != nil {
			return kv.WriteResult{}, err
		}
		return kv.WriteResult{Version: revision(reply.Header.Revision)}, nil
	}
	expected, err := strconv.ParseInt(string(req.If.Version), 10, 64)
	if err != nil {
		return kv.WriteResult{}, err
	}
	reply, err := c.conn().Txn(ctx).If(clientv3.Compare(clientv3.ModRevision(req.Key), "=", expected)).
		Then(clientv3.OpPut(req.Key, string(req.Value))).Else(clientv3.OpGet(req.Key, clientv3.WithKeysOnly())).Commit()
	if err != nil {
		return kv.WriteResult{}, err
	}
	if !reply.Succeeded {
		missed := kv.ErrPrecondition.Refuse("the key has changed")
		missed.Version = entry(reply.Responses[0].GetResponseRange().Kvs).Version
		return kv.WriteResult{}, missed
	}
	return kv.WriteResult{Version: revision(reply.Header.Revision)}, nil
}

// Txn takes what the benchmark sends: gets and puts, with no guard. It returns only the version.
func (c *etcdClient) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	ops := make([]clientv3.Op, len(req.Ops))
	for i, op := range req.Ops {
		if ops[i] = clientv3.OpGet(op.Key); op.Kind == kv.OpPut {
			ops[i] = clientv3.OpPut(op.Key, string(op.Value))
		}
	}
	reply, err := c.conn().Txn(ctx).Then(ops...).Commit()
	if err != nil {
		return kv.TxnResult{}, err
	}
	return kv.TxnResult{Version: revision(reply.Header.Revision)}, nil
}

func (c *etcdClient) Status(ctx context.Context) (kv.Status, error) {
	reply, err := c.conn().Status(ctx, c.endpoint)
	if err != nil {
		return kv.Status{}, err
	}
	return kv.Status{
		ID: strconv.FormatUint(reply.Header.MemberId, 16), Leader: strconv.FormatUint(reply.Leader, 16),
		Capabilities: []kv.Capability{kv.CapCAS, kv.CapTxn},
	}, nil
}

func (c *etcdClient) Ready(ctx context.Context) error {
	_, err := c.conn().Get(ctx, "ready")
	return err
}

func (c *etcdClient) Close() (err error) {
	for _, conn := range c.conns {
		err = errors.Join(err, conn.Close())
	}
	return err
}
