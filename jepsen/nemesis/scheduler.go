package nemesis

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// scheduler returns a node's scheduler. Only a simulated cluster has one that can fail, which Fits has checked.
func (e *episode) scheduler(n *cluster.Node) host.FaultyScheduler {
	return e.config.Cluster.Host().Machine(n.ID()).(host.FaultyScheduler)
}

// preempt holds up single goroutines on every node, so that others overtake them. Without it a simulated
// goroutine runs until it blocks, which hides the races between one critical section and the next.
func preempt(e *episode) error {
	return e.holdUpGoroutines(nil, logUniform(e.random, 10, 300), 8*time.Millisecond)
}

// stall is a rarer preemption that can outlast an election or a lease, as a wait for a swapped page does.
// It can silence any node, even after it has ended, so it names them all as its victims.
func stall(e *episode) error {
	return e.holdUpGoroutines(e.nodes, logUniform(e.random, 30, 1000), 4*time.Second)
}

func (e *episode) holdUpGoroutines(victims []*cluster.Node, oneIn int, longest time.Duration) error {
	for _, n := range e.nodes {
		e.scheduler(n).SetPreemption(oneIn, longest)
		defer e.scheduler(n).SetPreemption(0, 0)
	}
	const format = "goroutines are held up for up to %v, at 1 in %d of their uses of a mutex"
	e.announce(victims, fmt.Sprintf(format, longest, oneIn))
	preemptions := func(n *cluster.Node) int64 { return e.scheduler(n).Preemptions() }
	e.awaitCount(e.nodes, preemptions, &e.proof.Preemptions, "no goroutine was preempted")
	return nil
}

// lateTimers makes the longer timers of some nodes fire late. Those nodes go on answering, but are slow
// to give up on others, so their time-outs no longer match their peers'.
func lateTimers(e *episode) error {
	nodes := someNodes(e)
	above := logUniform(e.random, 20*time.Millisecond, 400*time.Millisecond).Round(time.Millisecond)
	by := logUniform(e.random, 100*time.Millisecond, 4*time.Second).Round(time.Millisecond)
	for _, n := range nodes {
		e.scheduler(n).DelayTimers(above, by)
		defer e.scheduler(n).DelayTimers(0, 0)
	}
	e.announce(nodes, fmt.Sprintf("on %s, timers of more than %v fire %v late", list(nodes), above, by))
	delayed := func(n *cluster.Node) int64 { return e.scheduler(n).TimersDelayed() }
	e.awaitCount(nodes, delayed, &e.proof.TimersDelayed, "the nodes set no such timer")
	return nil
}
