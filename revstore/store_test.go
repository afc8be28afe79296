package revstore

import (
	"testing"

	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

// branched returns a cluster in which "deep" has beaten "shallow".
func branched(t *testing.T) *storetest.Cluster {
	t.Helper()
	c := rt.Start(t, Open, 3, nil)
	root := rt.Put(t, c.Nodes[0], kv.All, "k", "root", nil).Context
	rt.Split(t, c, c.Nodes[0])
	rt.Put(t, c.Nodes[0], kv.One, "k", "deep", rt.Put(t, c.Nodes[0], kv.One, "k", "step", root).Context)
	rt.Put(t, c.Nodes[1], kv.Quorum, "k", "shallow", root)
	rt.Heal(t, c)
	rt.Converged(t, c, "k", "deep shallow")
	return c
}

func conflicts(t *testing.T, c *storetest.Cluster) kv.GetResult {
	t.Helper()
	return rt.Must(t, c.Nodes[2].Store().Get, kv.GetRequest{Key: "k", Conflicts: true})
}

func TestAPlainReadHidesAConflictAndItsWriteLeavesIt(t *testing.T) {
	c := branched(t)
	for _, n := range c.Nodes {
		rt.Equal(t, "a plain read", rt.Values(rt.Get(t, n, kv.One, "k")), "deep")
	}
	rt.Put(t, c.Nodes[1], "", "k", "deeper", rt.Get(t, c.Nodes[1], "", "k").Context)
	rt.Converged(t, c, "k", "deeper shallow")
	rt.Equal(t, "keys in conflict", len(rt.Must(t, c.Nodes[0].Store().Scan, kv.ScanRequest{InConflict: true}).Items), 1)
}

func TestAWriteClosesTheBranchesThatItSaw(t *testing.T) {
	c := branched(t)
	rt.Put(t, c.Nodes[0], "", "k", "merged", conflicts(t, c).Context)
	rt.Converged(t, c, "k", "merged")
	rt.Equal(t, "keys in conflict", len(rt.Must(t, c.Nodes[0].Store().Scan, kv.ScanRequest{InConflict: true}).Items), 0)
}

func TestDeletingALoserClosesOnlyItsBranch(t *testing.T) {
	c := branched(t)
	got := conflicts(t, c)
	loser := kv.DeleteRequest{
		Key: "k", If: kv.Condition{Version: got.Conflicts[0].Version},
		WriteOptions: kv.WriteOptions{Context: got.Context},
	}
	rt.Must(t, c.Nodes[0].Store().Delete, loser)
	rt.Converged(t, c, "k", "deep")
	_, err := c.Nodes[1].Store().Delete(t.Context(), loser)
	rt.Refused(t, kv.ErrConflict, err)
}

func TestDeletingTheWinnerUncoversTheLoser(t *testing.T) {
	c := branched(t)
	rt.Must(t, c.Nodes[0].Store().Delete, kv.DeleteRequest{Key: "k"})
	rt.Converged(t, c, "k", "shallow")
}

func TestConditions(t *testing.T) {
	n := rt.Start(t, Open, 1, nil).Nodes[0]
	put := func(condition kv.Condition, seen kv.Context) error {
		_, err := n.Store().Put(t.Context(), kv.PutRequest{
			Key: "k", If: condition, WriteOptions: kv.WriteOptions{Context: seen},
		})
		return err
	}
	sawNothing := rt.Get(t, n, "", "k").Context
	rt.Refused(t, kv.ErrConflict, put(kv.Condition{Present: true}, nil))
	rt.Equal(t, "a first write", put(kv.Condition{Absent: true}, nil), nil)
	rt.Refused(t, kv.ErrConflict, put(kv.Condition{}, sawNothing))
	rt.Refused(t, kv.ErrInvalid, put(kv.Condition{Version: "1-zz"}, nil))
	rt.Refused(t, kv.ErrInvalid, put(kv.Condition{}, kv.Context("\xff")))
	stale := put(kv.Condition{Absent: true}, nil)
	rt.Refused(t, kv.ErrConflict, stale)
	rt.Equal(t, "the version in the error", kv.AsError(stale).Version, rt.Get(t, n, "", "k").Version)
	rt.Must(t, n.Store().Delete, kv.DeleteRequest{Key: "k"})
	rt.Equal(t, "a write after a delete", put(kv.Condition{Absent: true}, nil), nil)
	rt.Equal(t, "its depth", rt.Get(t, n, "", "k").Version[:2], "3-")
}

func TestAQuorumWriteThroughAStaleNodeDoesNotBranch(t *testing.T) {
	c := rt.Start(t, Open, 3, nil)
	rt.Split(t, c, c.Nodes[2])
	rt.Put(t, c.Nodes[0], "", "k", "first", nil)
	c.Nodes[0].Stop() // with its hint
	rt.Heal(t, c)
	rt.Put(t, c.Nodes[2], "", "k", "second", nil)
	rt.Converged(t, c, "k", "second")
}
