package nemesis

import (
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// buggify has the stores make choices that are correct but unlucky, at the points that their code marks.
// It names no victims, because no point excuses a node from serving.
func buggify(e *episode) error {
	points := e.config.Cluster.Host().(host.Buggifier)
	defer points.Buggify(e.random.Uint64())()
	e.announce(nil, "some of the stores' buggify points are on")
	firings := func(*cluster.Node) int64 { return points.Firings() }
	e.awaitCount(anyNode(e), firings, &e.proof.Firings, "no point fired") // The nodes share one count.
	return nil
}
