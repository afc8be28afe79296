package consensus

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/raft"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
)

// outrun commits until no log among the nodes has the entry after index.
func (c cluster) outrun(among []*node, index uint64) {
	c.t.Helper()
	c.until("the logs are cut", func() bool {
		c.commit(0, among, "filler")
		return !slices.ContainsFunc(among, func(n *node) bool {
			first, _, _ := on(n).log.extent()
			return first <= index+1
		})
	})
}

func TestSnapshotReplacesOneGroupAndSparesItsNeighbour(t *testing.T) {
	c := start(t, storetest.Config{Setup: shortLog})
	c.commit(1, c.Nodes, "neighbour")
	neighbour := c.agreed(1)
	absent := c.Others(c.leader())[0]
	reached := on(absent).raft.LastIndex()
	absent.Stop()
	for i := range 8 {
		c.commit(0, c.Nodes, fmt.Sprint(i, strings.Repeat("x", chunkBytes/2)))
	}
	c.outrun(c.Others(absent), reached+8)
	for range 2 {
		absent.Restart()
		c.commit(0, c.Nodes, "after")
		if len(c.agreed(0)) < 9 || !slices.Equal(c.agreed(1), neighbour) {
			t.Fatal("commands are missing")
		}
	}
	c.lead(absent)
	c.commit(0, c.Nodes, "led by the node that had a snapshot")
	c.agreed(0)
}

// hashicorp/raft issue 697: a follower kept its divergent tail, and was sent snapshots for ever.
func TestSnapshotDropsADivergentTail(t *testing.T) {
	c := start(t, storetest.Config{Setup: shortLog})
	old := c.leader()
	c.Isolate(old, link.Reset)
	c.until("the old leader stands again", func() bool { return on(old).raft.State() == raft.Candidate })
	var last raft.Log
	if err := on(old).log.GetLog(on(old).raft.LastIndex(), &last); err != nil {
		t.Fatal(err)
	}
	// As if it had gone on taking commands for long after it was cut off.
	for i := range uint64(1000) {
		entry := &raft.Log{Index: last.Index + 1 + i, Term: last.Term,
			Data: encodeEntry(last.Term, []proposal{{command: []byte("divergent")}})}
		if err := on(old).log.add([]*raft.Log{entry}); err != nil {
			t.Fatal(err)
		}
	}
	if err := on(old).log.change(nil); err != nil {
		t.Fatal(err)
	}
	old.Restart()
	c.outrun(c.Others(old), last.Index+2)
	c.Heal()
	c.agreed(0)
	c.commit(0, c.Nodes, "after")
	if slices.Contains(c.agreed(0), "divergent") {
		t.Fatal("an entry that was never committed was applied")
	}
	if got, want := on(old).raft.LastIndex(), on(c.leader()).raft.LastIndex(); got > want {
		t.Fatalf("the log still ends at %d, and the leader's at %d", got, want)
	}
}

func TestLateSnapshotTakesNothingBack(t *testing.T) {
	c := start(t, storetest.Config{})
	leader := c.leader()
	follower := c.Others(leader)[0]
	_, view, err := snapshotStore{on(leader).state}.Open(currentID)
	if err != nil {
		t.Fatal(err)
	}
	c.commit(0, c.Nodes, "newer than the snapshot")
	want := c.agreed(0)
	req, resp := &raft.InstallSnapshotRequest{Term: on(follower).raft.CurrentTerm()}, &raft.InstallSnapshotResponse{}
	if err := on(leader).transport.InstallSnapshot(raft.ServerID(follower.ID), "", req, resp, view); err != nil {
		t.Error(err)
	}
	if got, err := commands(on(follower)); !slices.Equal(got, want) {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
	if err := view.Close(); err != nil {
		t.Fatal(err)
	}
}

func TestLargeEntriesAreCutByTheirSize(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1})
	logBytes := backend.DefaultOptions().LogBytes
	large := strings.Repeat("x", int(logBytes/8))
	for range 24 {
		c.commit(0, c.Nodes, large)
	}
	c.until("the log is cut", func() bool {
		first, _, bytes := on(c.Nodes[0]).log.extent()
		return first > 1 && bytes <= 2*logBytes+int64(len(large))
	})
}

// withSlowInstall has a leader begin a snapshot for a new member, which takes it only once resume is
// called. A lone voter stays the leader however busy the machine is.
func withSlowInstall(t *testing.T) (c cluster, leader, follower *node, resume func()) {
	c = start(t, storetest.Config{Nodes: 1, Spares: 1, Setup: shortLog})
	leader, follower = c.Nodes[0], c.Nodes[1]
	c.outrun(c.Nodes[:1], 3)
	follower.Start()
	receiving := &on(follower).transport.receiving
	receiving.Lock()
	resume = sync.OnceFunc(receiving.Unlock)
	t.Cleanup(resume)
	c.must(on(leader).raft.AddNonvoter(raft.ServerID(follower.ID), serverAddress(follower.ID, ""), 0, 0).Error())
	c.until("the snapshot is under way", func() bool {
		return on(leader).transport.retainedFrom(math.MaxUint64) < math.MaxUint64
	})
	return c, leader, follower, resume
}

// Consul issue 9609: the log was cut while a snapshot was installed, so another had to follow.
func TestOneSnapshotIsEnoughHoweverLongItTakes(t *testing.T) {
	c, leader, follower, resume := withSlowInstall(t)
	for range 4 {
		for range 10 {
			c.commit(0, c.Nodes, "meanwhile")
		}
		time.Sleep(upkeepInterval)
	}
	resume()
	c.agreed(0)
	if installs := journalOf(follower).reloads.Load() - 1; installs != 1 {
		t.Errorf("the follower installed %d snapshots", installs)
	}
	c.outrun(c.Nodes[:1], on(leader).raft.LastIndex())
}

func TestFollowerThatDiesDuringAnInstallPinsNothing(t *testing.T) {
	c, leader, follower, resume := withSlowInstall(t)
	c.Isolate(follower, link.Reset)
	resume()
	c.until("the view is released", func() bool { return on(leader).cfg.DB.Metrics().Snapshots.Count == 0 })
	c.outrun(c.Nodes[:1], on(leader).raft.LastIndex())
	c.Heal()
	c.agreed(0)
}
