package jepsen

import (
	"fmt"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/host/vdso"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// Target is a store to test: how to start a node, how to talk to one, and what it promises. It
// may also implement the optional interfaces of package cluster. A cluster.NodeConnector runs in
// network namespaces where the system allows them.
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
	// MovableClocks says that the client is a cluster.ClockSetter. The clocks of other stores are moved
	// from outside, where the system allows it.
	MovableClocks bool
	// Replaceable says that a wiped node can come back: through kv.Membership if the store has
	// kv.CapMembers, and otherwise by itself.
	Replaceable bool
	// StopsOnBadClock says that a node exits when it is past 80% of the max offset from the others.
	StopsOnBadClock bool
	// Failover, if not 0, is how long the store takes to replace a leader that has gone silent. Faults
	// then outlast it, and one that takes the leader away has struck only once another node leads.
	Failover time.Duration
	// NeedsNamespaces says that the nodes learn each other's addresses, and so would avoid any proxy.
	// Without network namespaces, their links cannot be cut or slowed.
	NeedsNamespaces bool
	// Simulated says that the nodes run in simulated time, on simulated disks and links.
	Simulated bool
	// Flags select this store in "ordo test", if that command knows it.
	Flags []string
}

// Fallback returns the reason why a target that would run in network namespaces must run on loopback.
// It returns nil for any other target.
func Fallback(target Target) error {
	if _, ok := target.(cluster.NodeConnector); !ok {
		return nil
	}
	return cluster.NamespacesAvailable()
}

func (p Profile) scope(nodes int) nemesis.Scope {
	movable := p.MovableClocks || vdso.Supported() == nil
	return nemesis.Scope{Nodes: nodes, MovableClocks: movable, Replaceable: p.Replaceable, Simulated: p.Simulated}
}

// fits returns an error, with the reason, unless the test's cluster can suffer these faults here.
func (t Test) fits(faults nemesis.Nemesis) error {
	p := t.Target.Profile()
	if err := vdso.Supported(); err != nil && !p.MovableClocks && faults.MovesClocks() {
		return fmt.Errorf("not applicable: %w", err)
	}
	if err := faults.FitsScope(p.scope(t.Nodes)); err != nil {
		return err
	}
	if p.NeedsNamespaces && faults.BreaksLinks() {
		if err := Fallback(t.Target); err != nil {
			return fmt.Errorf("not applicable: the nodes of %s would avoid proxies, and %w", p.Name, err)
		}
	}
	return nil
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
