package mongodb

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/topology"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/kv"
)

// client is the driver on one node. It follows the primary as far as it can see from there, so on
// the old primary's side of a partition it stays with the old primary.
type client struct {
	server.KV
	launch cluster.Launch
	// set is connected to the replica set, and own to this node's server alone.
	set, own *mongo.Client
}

type dialer struct{ node *cluster.Node }

func (d dialer) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	return d.node.Dial(ctx, network, address)
}

func (t target) ConnectNode(n *cluster.Node) (_ cluster.Client, err error) {
	c := &client{launch: n.Launch()}
	c.Run = c.one
	base := func() *options.ClientOptions {
		return options.Client().SetHosts([]string{c.launch.Listen}).SetDialer(dialer{n}).
			SetRetryWrites(false).SetRetryReads(false).
			SetHeartbeatInterval(heartbeat).SetConnectTimeout(electionTimeout)
	}
	w := writeconcern.Majority()
	if t.Settings["w"] == "1" {
		w = writeconcern.W1()
	}
	r := &readconcern.ReadConcern{Level: t.Settings["read-concern"]}
	if c.own, err = mongo.Connect(base().SetDirect(true)); err != nil {
		return nil, err
	}
	var seeds []string
	for _, peer := range c.launch.Peers {
		seeds = append(seeds, c.launch.Addresses[peer.ID]["client"])
	}
	c.set, err = mongo.Connect(base().SetHosts(seeds).SetReplicaSet(name).SetWriteConcern(w).SetReadConcern(r))
	return c, err
}

func (c *client) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond) // The servers have gone.
	defer cancel()
	return errors.Join(c.set.Disconnect(ctx), c.own.Disconnect(ctx))
}

func collection(c *mongo.Client) *mongo.Collection { return c.Database(name).Collection(name) }

// one runs a single operation outside any transaction. A document is {_id: key, value: text}, and
// a key whose value is null or missing is absent.
func (c *client) one(ctx context.Context, req kv.TxnRequest, local bool) ([]*string, error) {
	via, op := c.set, req.Ops[0]
	if local {
		via = c.own
	}
	var guard *kv.Guard
	if len(req.If) > 0 {
		guard = &req.If[0]
	}
	value, err := apply(ctx, collection(via), op, guard)
	return []*string{value}, classify(err)
}

// apply makes an operation depend on a guard of the same key, if one is given.
func apply(ctx context.Context, documents *mongo.Collection, op kv.Op, guard *kv.Guard) (*string, error) {
	filter, upsert := bson.M{"_id": op.Key}, true
	if guard != nil {
		filter["value"], upsert = server.Expected(*guard), server.Expected(*guard) == nil
	}
	orElse := func(absent string) bson.M { return bson.M{"$ifNull": bson.A{"$value", absent}} }
	var value bson.M
	switch op.Kind {
	case kv.OpGet:
		var document struct{ Value *string }
		err := documents.FindOne(ctx, filter).Decode(&document)
		if errors.Is(err, mongo.ErrNoDocuments) {
			err = nil
		}
		return document.Value, err
	case kv.OpPut:
		value = bson.M{"$literal": string(op.Value)}
	case kv.OpDelete:
		value = bson.M{"$literal": nil}
	case kv.OpAppend:
		value = bson.M{"$concat": bson.A{orElse(""), bson.M{"$literal": string(op.Value)}}}
	case kv.OpAdd:
		value = bson.M{"$toString": bson.M{"$add": bson.A{bson.M{"$toLong": orElse("0")}, op.Delta}}}
	}
	update := bson.A{bson.M{"$set": bson.M{"value": value}}}
	result, err := documents.UpdateOne(ctx, filter, update, options.UpdateOne().SetUpsert(upsert))
	if mongo.IsDuplicateKeyError(err) || err == nil && result.MatchedCount+result.UpsertedCount == 0 {
		return nil, server.Changed()
	}
	return nil, err
}

// classify marks the errors that come before a write is attempted.
func classify(err error) error {
	const notWritablePrimary = 10107
	_, noServer := errors.AsType[topology.ServerSelectionError](err)
	failure, rejected := errors.AsType[mongo.CommandError](err)
	if noServer || rejected && failure.Code == notWritablePrimary {
		return server.Refused(err)
	}
	return err
}

// Txn implements kv.Transactor. A lone write is atomic without a transaction.
func (c *client) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	if len(req.If) == 0 && len(req.Ops) == 1 && req.Ops[0].Kind != kv.OpGet {
		return c.KV.Txn(ctx, req)
	}
	return server.KV{Run: c.transact}.Txn(ctx, req)
}

// transact leaves every failure of the commit in doubt, since the driver sends a commit twice.
func (c *client) transact(ctx context.Context, req kv.TxnRequest, _ bool) ([]*string, error) {
	session, err := c.set.StartSession()
	if err != nil {
		return nil, server.Refused(err)
	}
	defer session.EndSession(ctx) // This aborts a transaction that is still open.
	if err := session.StartTransaction(options.Transaction().SetReadConcern(readconcern.Snapshot())); err != nil {
		return nil, server.Refused(err)
	}
	inside, documents := mongo.NewSessionContext(ctx, session), collection(c.set)
	for _, guard := range req.If {
		found, err := apply(inside, documents, kv.Op{Kind: kv.OpGet, Key: guard.Key}, nil)
		if err != nil {
			return nil, aborted(err)
		}
		if err := server.Check(guard, found); err != nil {
			return nil, err
		}
	}
	values := make([]*string, len(req.Ops))
	for i, op := range req.Ops {
		if values[i], err = apply(inside, documents, op, nil); err != nil {
			return nil, aborted(err)
		}
	}
	return values, session.CommitTransaction(ctx)
}

func aborted(err error) error {
	const writeConflict = 112
	if hasCode(err, writeConflict) {
		return kv.ErrConflict.Refuse("%v", err)
	}
	return server.Refused(err)
}

type hello struct {
	Primary   string `bson:"primary"`
	Writable  bool   `bson:"isWritablePrimary"`
	Secondary bool   `bson:"secondary"`
}

func (c *client) hello(ctx context.Context) (h hello, err error) {
	err = c.own.Database("admin").RunCommand(ctx, bson.M{"hello": 1}).Decode(&h)
	return h, err
}

// Status names the primary as this node sees it.
func (c *client) Status(ctx context.Context) (kv.Status, error) {
	h, err := c.hello(ctx)
	return kv.Status{ID: c.launch.ID, Leader: server.NodeAt(c.launch, h.Primary)}, err
}

// Ready checks that the node is the primary, or a secondary that knows one.
func (c *client) Ready(ctx context.Context) error {
	h, err := c.hello(ctx)
	if err == nil && !h.Writable && (!h.Secondary || h.Primary == "") {
		err = fmt.Errorf("%s is neither the primary nor a secondary of one", c.launch.ID)
	}
	return err
}
