package target

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/etcd"
	"github.com/ordo-kv/ordo/jepsen/target/internal/server"
	"github.com/ordo-kv/ordo/jepsen/workload"
)

var etcdSettings = []server.Setting{{Name: "reads", Values: []string{"linearizable", "serializable"}}}

// etcdStore is all that jepsen.Etcd returns.
type etcdStore interface {
	jepsen.Target
	cluster.SharedAddresses
	cluster.PortNamer
	cluster.NodeConnector
}

// etcdTarget adds the setting "reads" to jepsen.Etcd.
type etcdTarget struct {
	etcdStore
	config server.Config
	// missing is reported only if a node must start, since a running cluster needs no program.
	missing error
}

func openEtcd(config server.Config) (jepsen.Target, error) {
	program, err := server.Find(`install it with "apt install etcd-server", or with `+server.FromConda("etcd"), "etcd")
	return etcdTarget{jepsen.Etcd(program, config.Flags...).(etcdStore), config, err}, nil
}

func (e etcdTarget) SetUp(context.Context, *cluster.Node) error { return e.missing }

func (e etcdTarget) staleReads() bool { return e.config.Settings["reads"] == "serializable" }

func (e etcdTarget) Profile() jepsen.Profile {
	p := e.etcdStore.Profile()
	if p.Flags = e.config.Selectors; e.staleReads() {
		p.Promise = "serializability under every fault; a serializable read may be stale"
		p.Guarantees = []workload.Guarantee{workload.Serializable}
	}
	return p
}

func (e etcdTarget) Connect(endpoint string) (cluster.Client, error) {
	return etcd.New(endpoint, etcd.Options{StaleReads: e.staleReads()}), nil
}

func (e etcdTarget) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	return etcd.New(n.Endpoint(), etcd.Options{Dial: n.Dial, StaleReads: e.staleReads()}), nil
}
