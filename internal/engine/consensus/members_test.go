package consensus

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
	"github.com/ordo-kv/ordo/kv"
)

// add and remove change the members of both groups.
func (c cluster) add(through, n *node) {
	c.t.Helper()
	storetest.Eventually(c.t, n.ID+" is added", func(ctx context.Context) error {
		address := c.Link(through, n).Addr()
		return errors.Join(on(through).AddMember(ctx, n.ID, address), groupOf(through, 1).AddMember(ctx, n.ID, address))
	})
}

func (c cluster) remove(through, n *node) {
	c.t.Helper()
	storetest.Eventually(c.t, n.ID+" is removed", func(ctx context.Context) error {
		return errors.Join(on(through).RemoveMember(ctx, n.ID), groupOf(through, 1).RemoveMember(ctx, n.ID))
	})
}

func TestVoterThatMissedAChangeVotesForTheNewMember(t *testing.T) {
	c := start(t, storetest.Config{Spares: 1})
	first, removed, behind, added := c.Nodes[0], c.Nodes[1], c.Nodes[2], c.Nodes[3]
	behind.Stop()
	added.Start()
	c.add(first, added)
	c.remove(first, removed)
	removed.Stop()
	c.commit(0, c.Nodes, "after the change")
	first.Stop()
	behind.Start()
	c.expectKept("after the change")
}

func TestARemovalCountsAMemberThatHasJustJoined(t *testing.T) {
	c := start(t, storetest.Config{Spares: 1})
	leader, added := c.Nodes[0], c.Nodes[3]
	c.Nodes[2].Stop()
	added.Start()
	c.add(leader, added)
	c.lead(leader)
	// The leader last heard of the new member before its admission.
	trust := on(leader).trust
	trust.mu.Lock()
	trust.peers[added.ID] = &status{standing: joining}
	trust.mu.Unlock()
	storetest.Eventually(t, "the removal is decided", func(ctx context.Context) error {
		err := on(leader).RemoveMember(ctx, c.Nodes[1].ID)
		if errors.Is(err, kv.ErrConflict) {
			t.Fatal(err)
		}
		return err
	})
}

func TestRemovedNodeDoesNotDisturbTheRest(t *testing.T) {
	c := start(t, storetest.Config{})
	removed := c.Nodes[2]
	removed.Stop()
	c.remove(c.Nodes[0], removed)
	c.commit(0, c.Nodes, "after the change")
	removed.Start()
	term := on(removed).raft.CurrentTerm()
	c.expectNoLeader(removed)
	if now := on(removed).raft.CurrentTerm(); now > max(term, on(c.leader()).raft.CurrentTerm()) {
		t.Fatalf("the removed node raised its term from %d to %d", term, now)
	}
}

// With one of four voters down, either removal leaves a live majority, and both together do not.
func TestTwoRemovalsAtOnceKeepAMajority(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 4})
	leader := c.Nodes[0]
	c.Nodes[3].Stop()
	c.lead(leader)
	for _, n := range c.Nodes[1:3] {
		// so that both checks come before either change
		c.SetBetween(leader, n, link.Fault{Delay: 10 * time.Millisecond})
	}
	ctx, cancel := context.WithTimeout(t.Context(), storetest.Patience)
	defer cancel()
	var outcomes [2]error
	var removals sync.WaitGroup
	for i := range outcomes {
		removals.Go(func() { outcomes[i] = on(leader).RemoveMember(ctx, c.Nodes[1+i].ID) })
	}
	removals.Wait()
	if both := errors.Join(outcomes[:]...); !errors.Is(both, kv.ErrConflict) || len(on(leader).voters()) < 3 {
		t.Fatalf("got %v, and the voters are %v", outcomes, on(leader).voters())
	}
	c.commit(0, c.Nodes, "after")
}
