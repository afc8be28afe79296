package nemesis

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/wait"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const statusTimeout = 500 * time.Millisecond

// victims picks the nodes that suffer a fault. They are always the first of e.nodes.
type victims func(*episode) []*cluster.Node

func anyNode(e *episode) []*cluster.Node   { return e.nodes[:1] }
func aMinority(e *episode) []*cluster.Node { return e.nodes[:len(e.nodes)/2] }
func everyNode(e *episode) []*cluster.Node { return e.nodes }

// theLeader picks a node that leads the store or one of its shards. In a store without a leader,
// it picks any node.
func theLeader(e *episode) []*cluster.Node {
	if e.hasLeader.Load() && !e.preferLeader() {
		e.miss("the store named no leader to aim at")
	}
	return anyNode(e)
}

// someNodes picks the leader as often as any other node, and at times more than one node.
func someNodes(e *episode) []*cluster.Node {
	if e.random.IntN(2) == 0 {
		e.prefer(e.led)
	}
	if e.random.IntN(4) == 0 {
		return e.nodes[:1+e.random.IntN(len(e.nodes))]
	}
	return anyNode(e)
}

// prefer moves the first node that is wanted to the front of e.nodes, and reports whether there is one.
func (e *episode) prefer(wanted func(*cluster.Node) bool) bool {
	i := slices.IndexFunc(e.nodes, wanted)
	if i > 0 {
		e.nodes[0], e.nodes[i] = e.nodes[i], e.nodes[0]
	}
	return i >= 0
}

func (e *episode) preferRunning() { e.prefer(func(n *cluster.Node) bool { return n.PID() != 0 }) }

// preferLeader waits for a leader if an election is under way, which delays the fault. A timed fault
// keeps to its time, and strikes another node in that case.
func (e *episode) preferLeader() bool {
	if e.timed {
		e.prefer(e.led)
		return true
	}
	found := e.prefer(e.led) || e.until(patience/2, func() bool {
		e.proof.LeaderBefore = e.leaders(e.ctx)
		return e.prefer(e.led)
	})
	e.fault.StartMS = e.nowMS()
	return found
}

// led reports whether a node was a leader when the fault began.
func (e *episode) led(n *cluster.Node) bool {
	return slices.Contains(strings.Split(e.proof.LeaderBefore, ","), n.ID())
}

// takeOut picks the nodes that a cut, a kill or a pause takes from the rest.
func (e *episode) takeOut(pick victims) []*cluster.Node {
	failsOver := e.config.Failover > 0 && e.hasLeader.Load() && !e.timed
	if failsOver && e.round%2 == 0 && !e.config.SpareFirst {
		e.preferLeader()
	}
	nodes := pick(e)
	// Another fault that overlaps this one may take a second node, and leave no majority.
	overlaps := slices.ContainsFunc(e.tracks, func(turns []turn) bool {
		other := turns[0].kind.family
		return other != e.kind.family && other != clocks
	})
	e.mustFailOver = failsOver && !overlaps && 2*len(nodes) < len(e.nodes) && slices.ContainsFunc(nodes, e.led)
	return nodes
}

// noteLeaderAfter is called just before a fault is healed. If the store must fail over and has not
// yet, it keeps the fault on until then, and for long enough that clients meet both leaders.
func (e *episode) noteLeaderAfter() {
	if !e.hasLeader.Load() {
		return
	}
	replaced := func() bool {
		e.proof.LeaderAfter = e.leaders(e.ctx)
		return e.proof.LeaderAfter != "" && e.proof.LeaderAfter != e.proof.LeaderBefore
	}
	if replaced() || !e.mustFailOver {
		return
	}
	limit := patience/2 + e.config.Failover
	if e.until(limit, replaced) {
		wait.Sleep(e.ctx, e.config.Failover)
	} else {
		e.miss(fmt.Sprintf("no other node took over from %s in %v", e.proof.LeaderBefore, e.length+limit))
	}
}

type statusReporter interface {
	Status(ctx context.Context) (kv.Status, error)
}

// leaders returns the leader that a majority of the nodes name, or the leaders of all shards joined
// with commas. A deposed leader may still name itself, so one node's word is not enough.
func (in *Injector) leaders(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	nodes := in.config.Cluster.Nodes()
	answers := make(chan string, len(nodes))
	for _, n := range nodes {
		go func() { answers <- leadersNamedBy(ctx, n) }()
	}
	votes := map[string]int{}
	for range nodes {
		answer := <-answers
		if answer != "" {
			in.hasLeader.Store(true)
		}
		if votes[answer]++; 2*votes[answer] > len(nodes) {
			return answer
		}
	}
	return ""
}

func leadersNamedBy(ctx context.Context, n *cluster.Node) string {
	reporter, ok := n.Client().(statusReporter)
	if !ok {
		return ""
	}
	status, err := reporter.Status(ctx)
	if err != nil {
		return ""
	}
	var shards []string
	for _, shard := range status.Shards {
		shards = append(shards, cmp.Or(shard.Leader, "none"))
	}
	return cmp.Or(strings.Join(shards, ","), status.Leader)
}
