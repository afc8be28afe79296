package jepsen

import (
	"net/http"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/etcd"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

type etcdTarget struct {
	binary string
	flags  []string
}

// Etcd returns etcd 3.4 or later as a Target, driven through its HTTP gateway. The binary is the etcd
// program, and the flags are added to each node's. Its stale reads have the level "serializable".
func Etcd(binary string, flags ...string) Target { return etcdTarget{binary, flags} }

func (e etcdTarget) Profile() Profile {
	p := Profile{
		Name:         "etcd",
		Promise:      "strict serializability under every fault, with its default reads",
		Guarantees:   guarantees{workload.StrictSerializable},
		Capabilities: []kv.Capability{kv.CapCAS, kv.CapTxn},
		LocalReads:   etcd.Serializable,
		Failover:     2 * time.Second, // A follower waits for up to twice the election timeout of 1 s.
		Flags:        []string{"--target", "etcd"},
	}
	for _, flag := range e.flags {
		p.Flags = append(p.Flags, "--serve-flag="+flag)
	}
	return p
}

func (e etcdTarget) Command(l cluster.Launch) []string {
	var members []string
	var advertised string
	for _, p := range l.Peers {
		members = append(members, p.ID+"=http://"+p.Address)
		if p.ID == l.ID {
			advertised = "http://" + p.Address
		}
	}
	return append([]string{
		e.binary, "--name", l.ID, "--data-dir", l.Data,
		"--listen-client-urls", "http://" + l.Listen, "--advertise-client-urls", "http://" + l.Listen,
		"--listen-peer-urls", "http://" + l.PeerListen, "--initial-advertise-peer-urls", advertised,
		"--initial-cluster", strings.Join(members, ","),
	}, e.flags...)
}

func (etcdTarget) Connect(endpoint string) (cluster.Client, error) {
	return etcd.New(endpoint, etcd.Options{}), nil
}

// ConnectNode implements cluster.NodeConnector.
func (etcdTarget) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	return etcd.New(n.Endpoint(), etcd.Options{Dial: n.Dial}), nil
}

// Ports implements cluster.PortNamer.
func (etcdTarget) Ports() map[string]int { return map[string]int{"client": 2379, "peer": 2380} }

// Sender implements cluster.SharedAddresses. Every request that carries Raft messages has the header.
func (etcdTarget) Sender(r *http.Request) string {
	return strings.TrimPrefix(r.Header.Get("X-PeerURLs"), "http://")
}
