package nemesis

import (
	"context"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

// victims picks the nodes that suffer a fault.
type victims func(*episode) []*cluster.Node

func anyNode(e *episode) []*cluster.Node   { return e.nodes[:1] }
func aMinority(e *episode) []*cluster.Node { return e.nodes[:len(e.nodes)/2] }
func everyNode(e *episode) []*cluster.Node { return e.nodes }

type statusReporter interface {
	Status(ctx context.Context) (kv.Status, error)
}

// theLeader picks a node that claims to lead the store or one of its shards, or else any node.
func theLeader(e *episode) []*cluster.Node {
	for i, n := range e.nodes {
		reporter, ok := n.Client().(statusReporter)
		if !ok {
			break
		}
		ctx, cancel := context.WithTimeout(e.ctx, time.Second)
		status, err := reporter.Status(ctx)
		cancel()
		leads := status.Leader == status.ID
		for _, shard := range status.Shards {
			leads = leads || shard.Leader == status.ID
		}
		if err == nil && leads {
			return e.nodes[i : i+1]
		}
	}
	return anyNode(e)
}
