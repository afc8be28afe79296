package consensus

import (
	"context"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
)

// inMemory keeps the logs on the node's Disk too, where a test can copy and remove them.
func inMemory(env *backend.Env) { env.SimulatedDisk = true }

func copyOf(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100, RNG: rand.New(rand.NewPCG(1, 1))})
}

func (c cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func pathOf(n *node, name string) string { return filepath.Join(n.Dir, name) }

// expectNoLeader watches the nodes for as long as several elections take.
func (c cluster) expectNoLeader(nodes ...*node) {
	c.t.Helper()
	for end := time.Now().Add(6 * testElection); time.Now().Before(end); time.Sleep(time.Millisecond) {
		for _, n := range nodes {
			if on(n).raft.State() == raft.Leader {
				c.t.Fatalf("%s was elected", n.ID)
			}
		}
	}
}

func (c cluster) expectKept(command string) {
	c.t.Helper()
	if got := c.agreed(0); !slices.Contains(got, command) {
		c.t.Fatalf("%q is not among the %d commands", command, len(got))
	}
}

// awaitVote waits until a node that lacked data could itself be elected, in both groups.
func (c cluster) awaitVote(n *node) {
	c.t.Helper()
	c.until(n.ID+" is refilled", func() bool { return on(n).trust.mayLead() && groupOf(n, 1).trust.mayLead() })
}

// awaitWitnessed waits until witness has seen the present start of n.
func (c cluster) awaitWitnessed(witness, n *node) {
	c.t.Helper()
	c.until(witness.ID+" has seen "+n.ID, func() bool {
		return on(witness).trust.statusFor(n.ID).yours.startID == on(n).trust.statusFor(witness.ID).own.startID
	})
}

// Of the two nodes that acknowledged a write, one loses data while the other is down. The third
// node, which missed the write, must not be elected.
func TestNodeThatLostDataElectsNobodyAndRejoins(t *testing.T) {
	for name, loss := range map[string]struct {
		damage                   func(c cluster, n *node, older *vfs.MemFS)
		join, restarted, crashed bool
	}{
		"everything":              {damage: func(_ cluster, n *node, _ *vfs.MemFS) { n.Wipe() }},
		"everything, then --join": {damage: func(_ cluster, n *node, _ *vfs.MemFS) { n.Wipe() }, join: true},
		"all but the manifest":    {damage: func(_ cluster, n *node, _ *vfs.MemFS) { n.Wipe() }, restarted: true},
		"one group's log": {damage: func(c cluster, n *node, _ *vfs.MemFS) {
			c.must(n.Disk.Remove(pathOf(n, "a.log")))
		}},
		"the write-ahead log": {crashed: true, damage: func(c cluster, n *node, _ *vfs.MemFS) {
			c.must(n.Disk.Remove(pathOf(n, walName)))
		}},
		"an older copy of the write-ahead log": {crashed: true, damage: func(c cluster, n *node, older *vfs.MemFS) {
			c.must(vfs.CopyAcrossFS(older, pathOf(n, walName), n.Disk, pathOf(n, walName)))
		}},
		"the state": {damage: func(c cluster, n *node, _ *vfs.MemFS) {
			c.must(n.Disk.RemoveAll(pathOf(n, "state")))
		}},
		"an older copy": {damage: func(_ cluster, n *node, older *vfs.MemFS) { n.Disk = older }},
		"an older copy of the log": {damage: func(c cluster, n *node, older *vfs.MemFS) {
			c.must(vfs.CopyAcrossFS(older, pathOf(n, "a.log"), n.Disk, pathOf(n, "a.log")))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			damaged := false
			c := start(t, storetest.Config{Setup: func(env *backend.Env) {
				inMemory(env)
				shortLog(env)
				env.Join, env.Restarted = damaged && env.ID == "n3" && loss.join, damaged && loss.restarted
			}})
			stale, holder, victim := c.Nodes[0], c.Nodes[1], c.Nodes[2]
			victim.Stop()
			older := copyOf(victim.Disk)
			victim.Start()
			c.awaitWitnessed(stale, victim)
			stale.Stop()
			c.commit(0, c.Nodes, "acknowledged")
			c.outrun(c.Others(stale), 2)
			holder.Stop()
			if loss.crashed {
				crash(victim)
			}
			victim.Stop()

			loss.damage(c, victim, older)
			damaged = true
			victim.Start()
			stale.Start()
			c.expectNoLeader(stale, victim)
			if on(victim).Health() == nil {
				t.Error("the node does not say that it lacks data")
			}
			// The second group has made no checkpoint, but it shares the write-ahead log.
			if loss.crashed && groupOf(victim, 1).Health() == nil {
				t.Error("the second group does not say that it lacks data")
			}
			victim.Restart()
			c.expectNoLeader(stale, victim)

			holder.Start()
			c.awaitVote(victim)
			c.expectKept("acknowledged")
			holder.Stop()
			c.commit(0, c.Nodes, "with the vote of the node that lost data")
		})
	}
}

// The wiped node had helped to depose a leader that does not know it yet.
func TestWipedNodeDoesNotCountForADeposedLeader(t *testing.T) {
	c := start(t, storetest.Config{Setup: patientFirst})
	old, holder, victim := c.deposeUnawares(func() {}), c.Nodes[1], c.Nodes[2]
	c.Isolate(holder, link.Reset)
	victim.Wipe()
	c.SetBetween(old, victim, link.Fault{Cut: link.Reset})
	victim.Start()
	c.SetBetween(old, victim, link.Fault{})
	c.until("the wiped node has met the old leader", func() bool { return on(victim).trust.standing() == amnesiac })
	ctx, cancel := context.WithTimeout(t.Context(), 5*testElection)
	defer cancel()
	if _, err := on(old).Propose(ctx, []byte("stale")); err == nil {
		t.Error("the deposed leader committed a write")
	}
	if on(old).ReadBarrier(brief(t)) == nil {
		t.Error("the deposed leader confirmed a read")
	}
}

// An admitted node acknowledges entries, but is as good as the leader's log in an election.
func TestAdmittedNodeVotesOnlyForALogThatCoversItsPromises(t *testing.T) {
	c := start(t, storetest.Config{})
	leader := c.leader()
	victim := c.Others(leader)[0]
	c.commit(0, c.Nodes, "acknowledged")
	end := on(leader).logEnd()
	victim.Wipe()
	victim.Start()
	c.awaitVote(victim)
	victim.Restart()
	later := on(victim).raft.CurrentTerm() + 100
	for candidate, want := range map[candidacy]bool{
		{term: later, log: logEnd{end.term, end.index - 1}}:                false,
		{term: later, log: logEnd{end.term, end.index - 1}, preVote: true}: false,
		{term: end.term, log: logEnd{later, end.index}}:                    false,
		{term: later, log: logEnd{later - 1, end.index}}:                   true,
	} {
		if got := on(victim).trust.mayVote(candidate); got != want {
			t.Errorf("with the promised log at %v, a vote for %+v is %v", end, candidate, got)
		}
	}
}

func TestWipedNodesRejoinWhileEveryMajorityKeepsAWitness(t *testing.T) {
	for _, size := range []struct{ nodes, wiped, down int }{{2, 1, 0}, {4, 2, 0}, {5, 2, 0}, {5, 1, 1}} {
		t.Run(fmt.Sprintf("%+v", size), func(t *testing.T) {
			c := start(t, storetest.Config{Nodes: size.nodes, Setup: inMemory})
			c.commit(0, c.Nodes, "acknowledged")
			c.agreed(0)
			c.agreed(1)
			wiped := c.Nodes[:size.wiped]
			for _, n := range c.Nodes[:size.wiped+size.down] {
				n.Wipe()
			}
			for _, n := range wiped {
				n.Start()
			}
			for _, n := range wiped {
				c.awaitVote(n)
			}
			c.commit(0, c.Nodes, "after")
			c.expectKept("acknowledged")
		})
	}
}

func TestAnotherLogIsRefused(t *testing.T) {
	c := start(t, storetest.Config{Setup: inMemory})
	n, other := c.Nodes[0], c.Nodes[1]
	n.Stop()
	other.Stop()
	for from, log := range map[*node]string{other: "a.log", n: "b.log"} {
		c.must(vfs.CopyAcrossFS(from.Disk, pathOf(from, log), n.Disk, pathOf(n, "a.log")))
		want := fmt.Sprintf("is the log of group %c on node %s. %s", log[0], from.ID, backend.RepairAdvice)
		if err := n.TryStart(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFollowerStopsRatherThanLoseWhatItApplied(t *testing.T) {
	c := start(t, storetest.Config{})
	c.commit(0, c.Nodes, "acknowledged")
	c.agreed(0)
	sender, n := c.Nodes[0], c.Nodes[1]
	applied := on(n).state.applied.Load()
	overwrite := encodeAppend(nil, &raft.AppendEntriesRequest{
		Term: applied.term + 100, PrevLogEntry: 1, PrevLogTerm: 1,
		Entries: []*raft.Log{{Term: applied.term + 100, Type: raft.LogNoop}},
	})
	_, err := on(n).transport.answerAppend(t.Context(), sender.ID, overwrite, nil)
	if err == nil || !strings.Contains(fmt.Sprint(n.Stopped()), "lacks committed entries") {
		t.Fatalf("got %v, stopped by %v", err, n.Stopped())
	}
	if !on(n).log.holds(applied.Index, applied.term) {
		t.Fatal("the entry was overwritten")
	}
}

// Crashes lose nothing that was synced, so they must never be taken for a loss of data.
func TestPowerLossIsNotTakenForAmnesia(t *testing.T) {
	c := start(t, storetest.Config{Setup: inMemory})
	defer c.load()()
	rng := rand.New(rand.NewPCG(5, 5))
	for round := range 9 {
		n := c.Nodes[round%3]
		n.PowerLoss(rng)
		n.Start()
		before := on(n).trust.statusFor("").own.starts
		for _, witness := range c.Others(n) {
			c.awaitWitnessed(witness, n)
		}
		// Evidence of a loss would have moved the count of starts, or be keeping the node out.
		if now := on(n).trust.statusFor(""); now.own.starts != before || now.standing != trusted {
			t.Fatalf("after power loss %d, %s is %+v", round, n.ID, now)
		}
	}
}
