package bench

import (
	"context"
	"errors"
	"io"
	"sync/atomic"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const (
	startTimeout   = time.Minute
	requestTimeout = 5 * time.Second
)

// node is what the workloads need of a client.
type node interface {
	cluster.Client
	kv.Transactor
	Status(ctx context.Context) (kv.Status, error)
}

// target is a running system, and what the clients know of it.
type target struct {
	// cluster is nil if the system was already running.
	cluster *cluster.Cluster
	nodes   []node
	byID    map[string]node
	status  kv.Status

	consistency   kv.Consistency
	keepsSiblings bool
	values        valuePool
	// seen is what any client last saw of each key. It is nil if no workload needs it.
	seen []atomic.Pointer[keyState]
}

// keyState is what a write needs to replace a key's value: its version for a compare-and-set, or its
// context on a store that keeps siblings.
type keyState struct {
	version kv.Version
	context kv.Context
}

func (t *target) connect(ctx context.Context, system System, nodes int, proxied bool) (err error) {
	for _, endpoint := range system.Endpoints {
		options := append([]client.Option{client.WithoutRetries()}, system.Options...)
		one, err := client.New([]string{endpoint}, options...)
		if err != nil {
			return err
		}
		t.nodes = append(t.nodes, one)
	}
	if system.Store != nil {
		ctx, cancel := context.WithTimeout(ctx, startTimeout)
		defer cancel()
		config := cluster.Config{Store: system.Store, Nodes: nodes, Direct: !proxied}
		if t.cluster, err = cluster.Start(ctx, config); err != nil {
			return err
		}
		for _, n := range t.cluster.Nodes() {
			one, ok := n.Client().(node)
			if !ok {
				return errors.New("its client lacks Status or Txn")
			}
			t.nodes = append(t.nodes, one)
		}
	}
	if len(t.nodes) == 0 {
		return errors.New("it has neither a store nor endpoints")
	}
	return t.survey(ctx)
}

// survey asks every node for its status, to learn the nodes' ids and the current leaders.
func (t *target) survey(ctx context.Context) (err error) {
	// The nodes may still be working off the load before, if that was an overload.
	ctx, cancel := context.WithTimeout(ctx, startTimeout)
	defer cancel()
	t.byID = map[string]node{}
	for _, n := range t.nodes {
		if t.status, err = n.Status(ctx); err != nil {
			return err
		}
		t.byID[t.status.ID] = n
	}
	t.keepsSiblings = t.status.Can(kv.CapSiblings)
	return nil
}

func (t *target) close() (err error) {
	if t.cluster != nil {
		return t.cluster.Close()
	}
	for _, n := range t.nodes {
		if closer, ok := n.(io.Closer); ok {
			err = errors.Join(err, closer.Close())
		}
	}
	return err
}

// levelFor returns the wanted level if the system has it, or else the system's default.
func levelFor(status kv.Status, wanted kv.Consistency) kv.Consistency {
	quorumLevel := wanted == kv.One || wanted == kv.Quorum || wanted == kv.All
	switch {
	case !status.Can(kv.CapQuorums) && !status.Can(kv.CapCAS):
		return ""
	case wanted != "" && quorumLevel == status.Can(kv.CapQuorums):
		return wanted
	case status.Can(kv.CapQuorums):
		return kv.Quorum
	default:
		return kv.Linearizable
	}
}

func (t *target) nodeFor(key string, worker int, atLeader bool) node {
	if atLeader {
		if leader := t.byID[t.status.LeaderOf(key)]; leader != nil {
			return leader
		}
	}
	return t.nodes[worker%len(t.nodes)]
}

func (t *target) remember(key int, version kv.Version, past kv.Context) {
	if t.seen != nil {
		t.seen[key].Store(&keyState{version, past})
	}
}

func (t *target) recall(key int) keyState {
	if last := t.seen[key].Load(); last != nil {
		return *last
	}
	return keyState{}
}
