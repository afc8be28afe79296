// Package mongodb runs a MongoDB replica set.
package mongodb

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// Settings are the write concern and the read concern, with MongoDB's defaults. A transaction of
// several operations always reads at the level snapshot.
var Settings = []server.Setting{
	{Name: "w", Values: []string{"majority", "1"}},
	{Name: "read-concern", Values: []string{"local", "majority", "linearizable"}},
}

const (
	// name is that of the replica set, the database and the collection.
	name = "ordo"
	// electionTimeout is shortened from 10 s. A primary that loses its majority steps down after it too.
	electionTimeout = 2 * time.Second
	heartbeat       = 500 * time.Millisecond
	mostVoters      = 7
)

type target struct {
	server.Config
	program string
}

// Open finds mongod on PATH.
func Open(config server.Config) (jepsen.Target, error) {
	program, err := server.Find("install it with "+server.FromConda("mongodb"), "mongod")
	return target{config, program}, err
}

func (t target) Profile() jepsen.Profile {
	p := jepsen.Profile{
		Name: "mongodb", Capabilities: []kv.Capability{kv.CapCAS, kv.CapTxn}, LocalReads: kv.Stale,
		Failover: electionTimeout + 2*heartbeat, NeedsNamespaces: true, Flags: t.Selectors,
	}
	if t.Settings["w"] != "majority" {
		p.Promise = "replicas converge; a write that only the primary acknowledged may be rolled back"
		return p
	}
	p.Promise = "no acknowledged write is rolled back; transactions have snapshot isolation"
	p.Guarantees = []workload.Guarantee{workload.SnapshotIsolation}
	if t.Settings["read-concern"] == "linearizable" {
		p.Promise += "; each document is linearizable"
		p.Guarantees = append(p.Guarantees, workload.Linearizable)
	}
	return p
}

func (target) Ports() map[string]int { return map[string]int{"client": 27017} }

func (t target) Command(l cluster.Launch) []string {
	host, port := server.Split(l.Listen)
	return append([]string{
		t.program, "--replSet", name, "--dbpath", l.Data, "--bind_ip", host, "--port", port,
		"--nounixsocket", "--quiet", "--wiredTigerCacheSizeGB", "0.25", "--oplogSize", "256",
		"--setParameter", "diagnosticDataCollectionEnabled=false",
	}, t.Flags...)
}

// Bootstrap initiates the replica set, and creates the collection, which a transaction cannot do.
func (target) Bootstrap(ctx context.Context, c *cluster.Cluster) error {
	const namespaceExists, alreadyInitialized = 48, 23
	first := c.Nodes()[0].Client().(*client)
	var members bson.A
	for i, peer := range first.launch.Peers {
		member := bson.M{"_id": i, "host": first.launch.Addresses[peer.ID]["client"]}
		if i >= mostVoters {
			member["votes"], member["priority"] = 0, 0
		}
		members = append(members, member)
	}
	settings := bson.M{
		"electionTimeoutMillis": electionTimeout.Milliseconds(), "heartbeatIntervalMillis": heartbeat.Milliseconds(),
	}
	initiate := bson.M{"replSetInitiate": bson.M{"_id": name, "members": members, "settings": settings}}
	err := server.Retry(ctx, func() error {
		return ignore(first.own.Database("admin").RunCommand(ctx, initiate).Err(), alreadyInitialized)
	})
	if err != nil {
		return err
	}
	return server.Retry(ctx, func() error {
		return ignore(first.set.Database(name).CreateCollection(ctx, name), namespaceExists)
	})
}

func hasCode(err error, code int) bool {
	failure, ok := errors.AsType[mongo.ServerError](err)
	return ok && failure.HasErrorCode(code)
}

func ignore(err error, code int) error {
	if hasCode(err, code) {
		return nil
	}
	return err
}
