package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
)

// goal is a kind of execution to search for.
type goal struct {
	level Level
	order ordering
	// snapshots lets transactions overlap, each reading as of its start.
	snapshots bool
	// proves holds the levels that such an execution satisfies.
	proves levelSet
}

// goals has the strongest first, since an execution of that kind settles the others.
var goals = []goal{
	{StrictSerializable, realtimeOrder, false, isolatedLevels},
	{StrongSessionSerializable, processOrder, false, isolatedLevels &^ realtimeLevels},
	{Serializable, noOrder, false, isolatedLevels &^ sessionLevels},
	{StrongSnapshotIsolation, realtimeOrder, true, snapshot | strongSnapshot},
	{SnapshotIsolation, noOrder, true, snapshot},
}

// requiredBy returns the levels that cannot hold if there is no such execution.
func (g goal) requiredBy() levelSet {
	if g.snapshots {
		return isolatedLevels & g.order.levels
	}
	return serialLevels & g.order.levels
}

// searchOrders settles the levels that no cycle has ruled out. The problem is NP-complete, so each
// search has a budget, counted in steps so that the verdict is the same on every machine.
func (x *index) searchOrders(ctx context.Context) {
	var proven levelSet
	afterCycles := len(x.findings)
	for _, g := range goals {
		if g.proves&^proven == 0 || g.proves&x.findings.ruledOut() != 0 || ctx.Err() != nil {
			continue
		}
		// Appends that nobody read fit any serial order. Only snapshots need them kept apart.
		if len(x.unordered) == 0 || x.data == lists && !g.snapshots {
			proven |= g.proves
			continue
		}
		size := len(x.edges) + int(x.nodes)
		budget := 1<<24 + 64*size
		// Who asks about every level wants each settled, and not just the verdict on them together.
		refuted := x.asked&x.findings.ruledOut() != 0 && x.asked != everyLevel
		if refuted || g.proves&x.asked&^proven == 0 {
			budget = 1 << 21 // the verdict is in, and this can only add to the levels ruled out
		}
		if budget < size {
			continue
		}
		s := newOrderSearch(x, g)
		switch s.run(ctx, budget) {
		case checker.Valid:
			proven |= g.proves
		case checker.Invalid:
			// A result shows the first that applies, and a weaker goal's refutation says more.
			x.findings = slices.Insert(x.findings, afterCycles, s.explain())
		case checker.Unknown:
		}
	}
	x.unproven = isolatedLevels &^ proven
}
