package nemesis

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// disk returns a node's disk. Only a simulated cluster has one that can fail, which Fits has checked.
func (e *episode) disk(n *cluster.Node) host.FaultyDisk {
	return e.config.Cluster.Host().Machine(n.ID()).(host.FaultyDisk)
}

// powerLoss stops machines dead. What they had not synced is dropped, or torn.
func powerLoss(pick victims) func(*episode) error {
	return func(e *episode) error {
		e.preferRunning()
		return e.cutPower(e.takeOut(pick), "")
	}
}

func (e *episode) cutPower(nodes []*cluster.Node, when string) error {
	keepPercent := []int{0, 0, 30, 70}[e.random.IntN(4)]
	for _, n := range nodes {
		e.disk(n).LosePower(keepPercent)
	}
	e.takeDown(nodes)
	const format = "%s lost power%s, and %d%% of unsynced blocks survived"
	return e.stayDown(nodes, fmt.Sprintf(format, list(nodes), when, keepPercent))
}

// powerLossInSync stops a machine in the middle of a sync, which a random moment seldom does. It favours
// the kinds of file that are seldom synced, since those belong to flushes, snapshots and starts.
func powerLossInSync(e *episode) error {
	type moment struct {
		node *cluster.Node
		file string
	}
	chosen, began := make(chan moment, 1), time.Now()
	for _, n := range e.nodes {
		e.disk(n).WatchSyncs(func(sync host.Sync) {
			if len(chosen) == 0 && e.random.IntN(4+sync.Earlier) == 0 {
				chosen <- moment{n, sync.File}
			}
		})
	}
	var at moment
	select {
	case at = <-chosen:
	case <-time.After(e.length * 3 / 4):
	case <-e.ctx.Done():
	}
	for _, n := range e.nodes {
		e.disk(n).WatchSyncs(nil)
	}
	e.length, e.fault.StartMS = e.length-time.Since(began), e.nowMS()
	if at.node == nil {
		e.preferRunning()
		return e.cutPower(anyNode(e), "")
	}
	return e.cutPower([]*cluster.Node{at.node}, " during a sync of "+at.file)
}

// failDisks gives some disks a fault for the length of the episode.
func (e *episode) failDisks(fault host.DiskFault, what string) error {
	nodes := someNodes(e)
	for _, n := range nodes {
		e.mu.Lock()
		e.filled[n.ID()] = e.filled[n.ID()] || fault.Full
		e.mu.Unlock()
		e.disk(n).SetDiskFault(fault)
		defer e.disk(n).SetDiskFault(host.DiskFault{})
	}
	e.announce(nodes, "the disk of "+list(nodes)+" "+what)
	affected := func(n *cluster.Node) int64 { return e.disk(n).DiskOperationsAffected() }
	e.awaitCount(nodes, affected, &e.proof.DiskOperations, "the nodes did not use their disks")
	return nil
}

func slowDisk(e *episode) error {
	slow := logUniform(e.random, 5*time.Millisecond, 500*time.Millisecond).Round(time.Millisecond)
	return e.failDisks(host.DiskFault{Slow: slow}, fmt.Sprintf("takes %v more to sync", slow))
}

func hungDisk(e *episode) error { return e.failDisks(host.DiskFault{Hung: true}, "hangs on syncs") }

func fullDisk(e *episode) error { return e.failDisks(host.DiskFault{Full: true}, "is full") }
