package raftstore

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func (c cluster) add(through, n *node) {
	c.t.Helper()
	storetest.Eventually(c.t, n.ID+" is added", func(ctx context.Context) error {
		return on(through).AddMember(ctx, n.ID, c.Link(through, n).Addr())
	})
}

func (c cluster) remove(through, n *node) {
	c.t.Helper()
	storetest.Eventually(c.t, n.ID+" is removed", func(ctx context.Context) error {
		return on(through).RemoveMember(ctx, n.ID)
	})
}

func (c cluster) expectVoters(through *node, want ...string) {
	c.t.Helper()
	storetest.Eventually(c.t, "the node is ready", on(through).Ready)
	var voters []string
	for _, member := range must(c.t, on(through).Members) {
		if member.Voter {
			voters = append(voters, member.ID)
		}
	}
	if !slices.Equal(voters, slices.Sorted(slices.Values(want))) {
		c.t.Fatalf("the voters are %v, want %v", voters, want)
	}
}

func TestNewMemberCatchesUpBeforeItVotes(t *testing.T) {
	c := start(t, storetest.Config{Spares: 1, Setup: shortLog})
	leader, spare := c.leader(), c.Nodes[3]
	follower := c.Others(leader)[0]
	for i := range 40 {
		c.put(leader, fmt.Sprint("k", i), "v")
	}
	if err := on(follower).AddMember(brief(t), spare.ID, c.Link(follower, spare).Addr()); err == nil {
		t.Fatal("a node that is not running was added")
	}
	c.expectVoters(follower, "n1", "n2", "n3")
	spare.Start()
	c.add(follower, spare)
	c.add(follower, spare)
	c.expectVoters(spare, "n1", "n2", "n3", "n4")
	if got := c.contents(spare); len(got) != 40 {
		t.Fatalf("the new member has %d keys", len(got))
	}
	spare.Restart()
	c.expectVoters(spare, "n1", "n2", "n3", "n4")
}

func TestShrinkToOneNodeByRemovingEachLeader(t *testing.T) {
	c := start(t, storetest.Config{})
	left := slices.Clone(c.Nodes)
	for len(left) > 1 {
		leader := c.leader(left...)
		c.put(leader, "k", leader.ID)
		left = slices.DeleteFunc(left, func(n *node) bool { return n == leader })
		c.remove(left[0], leader)
		c.remove(left[0], leader)
		leader.Stop()
		c.expect(left[0], "k", leader.ID)
	}
	c.expectVoters(left[0], left[0].ID)
	c.refused(kv.ErrConflict, func(ctx context.Context) error { return on(left[0]).RemoveMember(ctx, left[0].ID) })
}

func TestReplaceAWipedNode(t *testing.T) {
	replacing := false
	c := start(t, storetest.Config{Setup: func(env *backend.Env) { env.Join = replacing }})
	leader := c.leader()
	dead, healthy := c.Others(leader)[0], c.Others(leader)[1]
	c.put(leader, "k", "v")
	dead.Wipe()
	storetest.Eventually(t, "the node is missed", func(context.Context) error {
		if on(leader).env.Peers.Reachable(dead.ID) || on(healthy).env.Peers.Reachable(dead.ID) {
			return errors.New("still reachable")
		}
		return nil
	})
	c.refused(kv.ErrConflict, func(ctx context.Context) error { return on(leader).RemoveMember(ctx, healthy.ID) })
	c.remove(leader, dead)
	replacing = true
	dead.Start()
	c.add(leader, dead)
	leader.Stop()
	c.expect(dead, "k", "v")
}

func TestResignHandsOverAndLeavesTheNodeAbleToLead(t *testing.T) {
	c := start(t, storetest.Config{})
	for round := range 6 {
		storetest.Eventually(t, "the leader has resigned", func(ctx context.Context) error {
			leader := c.leader()
			if err := on(leader).Resign(ctx); err != nil {
				return err
			}
			if on(leader).group.Leader() == leader.ID {
				return errors.New("it still leads")
			}
			return nil
		})
		c.put(c.Nodes[round%3], "k", fmt.Sprint(round))
	}
}

func TestRecoverFromALostQuorum(t *testing.T) {
	var survivors []string
	c := start(t, storetest.Config{Nodes: 5, Setup: func(env *backend.Env) {
		if survivors != nil {
			env.Recover, env.Members = true, survivors
		}
	}})
	behind, ahead := c.Nodes[3], c.Nodes[4]
	c.put(ahead, "early", "1")
	c.contents(behind)
	behind.Stop()
	c.put(ahead, "late", "2")
	want := c.contents(ahead)
	for _, n := range c.Nodes[:3] {
		n.Wipe()
	}
	if _, err := on(ahead).Get(brief(t), kv.GetRequest{Key: "late"}); err == nil {
		t.Fatal("a minority served a read")
	}
	ahead.Stop()
	survivors = []string{behind.ID, ahead.ID}
	if err := c.Nodes[0].TryStart(); err == nil {
		t.Fatal("a node with no data recovered")
	}
	behind.Start()
	ahead.Start()
	if got := c.contents(behind); !maps.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	survivors = nil
	behind.Restart()
	ahead.Restart()
	c.put(behind, "after", "3")
	c.expectVoters(ahead, behind.ID, ahead.ID)
}
