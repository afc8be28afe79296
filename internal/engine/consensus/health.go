package consensus

import (
	"slices"

	"github.com/ordo-kv/ordo/kv"
)

// CheckSpace returns kv.ErrNoSpace while this node's disk is full or nearly so, and
// kv.ErrUnavailable while it hangs.
func (g *Group) CheckSpace() error { return g.space.Check() }

// Health returns nil unless something is wrong with this node itself: its disk cannot take writes,
// or it lacks data and has not been admitted to the group. The error says which.
func (g *Group) Health() error {
	if err := g.CheckSpace(); err != nil {
		return err
	}
	return g.trust.check()
}

// Ready is Health, and also fails from a node's admission until its log has reached the bound that it was
// given. Until then it votes only for a longer log than its own, which may be on the leader's disk alone.
func (g *Group) Ready() error {
	if err := g.Health(); err != nil {
		return err
	}
	if !g.trust.mayLead() {
		return kv.ErrUnavailable.Refuse("node %s is still being refilled", g.env.ID)
	}
	return nil
}

// watchDisk makes a node whose disk hangs or is full step aside, and come back when the disk does.
// It returns the fault, which the next call gets as before.
//
// Such a node cannot hand its leadership over in the usual way, which waits for its last entries to
// commit. Instead it stops sending heartbeats and asking for votes, so the others elect a leader as
// if it had crashed. If the others are no majority it stays, because it can still serve reads.
func (g *Group) watchDisk(before error) error {
	fault := g.env.DiskFault()
	if fault != nil && before == nil {
		g.env.Log.Error("the disk cannot take writes", "group", g.cfg.Name, "cause", fault)
	} else if fault == nil && before != nil {
		g.env.Log.Info("the disk takes writes again", "group", g.cfg.Name)
	}
	aside := false
	if fault != nil {
		others, _ := g.otherVoters()
		aside = len(g.able(others)) > (len(others)+1)/2
	}
	if was := g.aside.Swap(aside); aside && !was {
		steppedAside.Taken()
	}
	return fault
}

// able returns those of the nodes that can be reached, and by their last status can take entries.
// It is a hint, on which no safety rests.
func (g *Group) able(ids []string) []string {
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		theirs := g.trust.peer(id)
		return theirs == nil || theirs.standing != trusted || theirs.foreign || theirs.diskFault ||
			!g.env.Peers.Reachable(id)
	})
}
