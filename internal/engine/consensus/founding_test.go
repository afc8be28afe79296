package consensus

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/leaf/link"
)

func TestWipedMajorityWaitsForTheOperator(t *testing.T) {
	recovering := false
	c := start(t, storetest.Config{Setup: func(env *backend.Env) {
		if recovering {
			env.Recover, env.Members = true, []string{env.ID}
		}
	}})
	survivor, wiped := c.Nodes[2], c.Nodes[:2]
	c.commit(0, c.Nodes, "acknowledged")
	c.lead(wiped[0])
	c.agreed(0)
	for _, n := range wiped {
		n.Wipe()
	}
	survivor.Restart()
	for _, n := range wiped {
		n.Start()
	}
	c.expectNoLeader(c.Nodes...)
	// What they have learned outlasts their witness, and their own restart.
	survivor.Stop()
	for _, n := range wiped {
		n.Restart()
	}
	c.expectNoLeader(wiped...)
	if err := on(wiped[0]).Health(); err == nil || !strings.Contains(err.Error(), "--recover") {
		t.Fatalf("got %v, want the command that repairs the cluster", err)
	}
	recovering = true
	survivor.Start()
	for _, n := range wiped {
		c.add(survivor, n)
	}
	c.expectKept("acknowledged")
}

// Nothing tells this from a first start, until the node that remembers is back.
func TestClusterFoundedAgainStopsWhenItMeetsTheOldOne(t *testing.T) {
	c := start(t, storetest.Config{})
	survivor, wiped := c.Nodes[2], c.Nodes[:2]
	c.commit(0, c.Nodes, "acknowledged")
	c.agreed(0)
	c.Isolate(survivor, link.Reset)
	for _, n := range wiped {
		n.Wipe()
	}
	for _, n := range wiped {
		n.Start()
	}
	for range 10 {
		c.commit(0, wiped, "in the second cluster")
	}
	c.Heal()
	c.until("a founder of both stops", func() bool {
		return strings.Contains(fmt.Sprint(wiped[0].Stopped(), wiped[1].Stopped()), "founded both")
	})
	if got, err := commands(on(survivor)); err != nil || slices.Contains(got, "in the second cluster") ||
		!slices.Contains(got, "acknowledged") {
		t.Fatalf("the survivor holds %v, %v", got, err)
	}
}

func TestMajorityOfFoundersFormsTheGroup(t *testing.T) {
	c := start(t, storetest.Config{Late: 1})
	c.commit(0, c.Nodes, "early")
	c.Nodes[2].Start()
	c.awaitVote(c.Nodes[2])
	c.Nodes[0].Stop()
	c.expectKept("early")
}

// The founder's flags name no other node, and its first entry makes it the only voter.
func TestLoneFounderRejoinsTheGroupThatGrewFromIt(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Spares: 2, Setup: func(env *backend.Env) {
		if env.ID == "n1" {
			env.Options.ElectionTimeout = 5 * testElection
		}
	}})
	founder := c.Nodes[0]
	for _, n := range c.Nodes[1:] {
		n.Start()
		c.add(founder, n)
	}
	c.commit(0, c.Nodes, "acknowledged")
	founder.Wipe()
	founder.Start()
	// If the machine is so busy that the others call late, the node founds again and then stops.
	c.until("the founder is refilled or stops", func() bool {
		return founder.Stopped() != nil || len(on(founder).voters()) == 3
	})
	if founder.Stopped() != nil {
		founder.Stop()
	}
	c.expectKept("acknowledged")
}

func TestWipedNodeWithOutdatedFlagsFindsTheNewMembers(t *testing.T) {
	c := start(t, storetest.Config{Spares: 2})
	victim := c.Nodes[0]
	for i, n := range c.Nodes[3:] {
		n.Start()
		c.add(victim, n)
		c.remove(victim, c.Nodes[1+i])
		c.Nodes[1+i].Stop()
	}
	c.commit(0, c.Nodes, "acknowledged")
	victim.Wipe()
	victim.Start()
	c.awaitVote(victim)
	c.Nodes[3].Stop()
	c.expectKept("acknowledged")
}
