package jepsen

import (
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// Target is a store to test: how to start a node, how to talk to one, and what it promises.
type Target interface {
	cluster.Store
	Profile() Profile
}

// Profile describes a store.
type Profile struct {
	Name string
	// Promise is in words, for people.
	Promise string
	// Guarantees must hold under every fault.
	Guarantees []workload.Guarantee
	// WithGoodClocks must hold too while the clocks stay within the epsilon or the max offset that
	// the store's Status reports, and WithDisksIntact while no node has been wiped.
	WithGoodClocks, WithDisksIntact []workload.Guarantee
	// Capabilities is needed only if the store's client has no Status to report them.
	Capabilities []kv.Capability
	// LocalReads is the level at which a node answers from its own replica.
	LocalReads kv.Consistency
	// MovableClocks says that the client is a cluster.ClockSetter.
	MovableClocks bool
	// Replaceable says that a wiped node can come back: through kv.Membership if the store has
	// kv.CapMembers, and otherwise by itself.
	Replaceable bool
	// StopsOnBadClock says that a node exits when it is past 80% of the max offset from the others.
	StopsOnBadClock bool
	// Failover, if not 0, is how long the store takes to replace a leader that has gone silent. Faults
	// then outlast it, and one that takes the leader away has struck only once another node leads.
	Failover time.Duration
	// Simulated says that the nodes run in simulated time, on simulated disks and links.
	Simulated bool
	// Flags select this store in "ordo test", if that command knows it.
	Flags []string
}

func (p Profile) scope(nodes int) nemesis.Scope {
	return nemesis.Scope{Nodes: nodes, MovableClocks: p.MovableClocks, Replaceable: p.Replaceable, Simulated: p.Simulated}
}

func fromMilliseconds(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }

// owed returns what the store must have done, given what was done to it.
func (p Profile) owed(clock kv.ClockStatus, faults nemesis.Report) []workload.Guarantee {
	owed := append([]workload.Guarantee(nil), p.Guarantees...)
	goodClocks := faults.Spread <= fromMilliseconds(clock.MaxOffsetMS)
	if clock.EpsilonMS > 0 {
		goodClocks = faults.Unadmitted <= fromMilliseconds(clock.EpsilonMS)
	}
	if goodClocks {
		owed = append(owed, p.WithGoodClocks...)
	}
	if !faults.Wiped {
		owed = append(owed, p.WithDisksIntact...)
	}
	return owed
}
