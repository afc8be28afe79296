package nemesis

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// episode is one fault, from injection to healing. One goroutine runs it.
type episode struct {
	*Injector
	turn
	ctx    context.Context
	random *rand.Rand
	// nodes is in the order that the seed chose.
	nodes []*cluster.Node
	fault results.Fault
	// ends is when the fault is due to be healed. It is set by announce.
	ends time.Time

	// proof becomes fault.Struck, unless the fault missed. Injector.mu guards its OffsetsMS, since
	// clocks are read in parallel.
	proof results.Proof
	// witnessed holds proof that has no count, in words.
	witnessed []string
	// mustFailOver says that the fault takes the leader from a majority that can replace it.
	mustFailOver bool
	// bypassed says that the nodes had a way round a faulty link. Such a miss is never bad luck.
	bypassed bool
}

func (in *Injector) newEpisode(ctx context.Context, t turn) *episode {
	e := &episode{Injector: in, turn: t, ctx: ctx, random: rand.New(rand.NewPCG(t.seed, 0))}
	e.nodes = in.config.Cluster.Nodes()
	first, last := e.nodes[0], len(e.nodes)-1
	e.random.Shuffle(len(e.nodes), func(a, b int) { e.nodes[a], e.nodes[b] = e.nodes[b], e.nodes[a] })
	if in.config.SpareFirst && t.kind.family == processes && e.nodes[0] == first {
		e.nodes[0], e.nodes[last] = e.nodes[last], e.nodes[0]
	}
	if in.hasLeader.Load() {
		e.proof.LeaderBefore = in.leaders(ctx)
	}
	e.fault = results.Fault{Nemesis: t.kind.name, StartMS: in.nowMS()}
	return e
}

// announce records the fault in the history. The episode's length is counted from this call.
func (e *episode) announce(victims []*cluster.Node, description string) {
	e.fault.Nodes, e.fault.Description, e.ends = ids(victims), description, time.Now().Add(e.length)
	e.config.Note("start-"+e.kind.name, description)
}

func (e *episode) awaitEnd() { wait.Sleep(e.ctx, time.Until(e.ends)) }

// until polls a condition for at most limit, and reports whether it came to hold.
func (e *episode) until(limit time.Duration, holds func() bool) bool {
	for giveUp := time.Now().Add(limit); !holds(); {
		if time.Now().After(giveUp) || !wait.Sleep(e.ctx, 50*time.Millisecond) {
			return false
		}
	}
	return true
}

func ids(nodes []*cluster.Node) []string {
	names := make([]string, len(nodes))
	for i, n := range nodes {
		names[i] = n.ID()
	}
	slices.Sort(names)
	return names
}

func list(nodes []*cluster.Node) string { return strings.Join(ids(nodes), ", ") }
