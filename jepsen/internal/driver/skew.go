package driver

import (
	"slices"
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/kv"
)

// DoubtSkewedWrites makes the check of monotonic reads undecided if clocks that were up to spread apart can
// explain its anomaly. It applies to a store that orders writes by wall clocks. The check takes the causally
// later of two writes for the newer, and such a store the one with the later timestamp.
func (d *Driver) DoubtSkewedWrites(run *results.Run, spread time.Duration) {
	if spread == 0 || !d.config.can(kv.CapClientTimestamp) {
		return
	}
	unexplained := func(a checker.Anomaly) bool { return !skewExplains(a, spread) }
	for i, f := range run.Findings {
		if f.Check == "monotonic-reads" && len(f.Anomalies) > 0 && !slices.ContainsFunc(f.Anomalies, unexplained) {
			run.Findings[i].Result = undecided(f.Anomalies[0].Explanation +
				" The nodes' clocks may have stamped those two writes in the other order.")
		}
	}
}

// skewExplains takes an anomaly in which a session read a write, and then a causally earlier one. The earlier
// can have the later timestamp only if the two were within spread of each other. If it had also been
// acknowledged before the first read began, that read would have returned it.
func skewExplains(a checker.Anomaly, spread time.Duration) bool {
	if len(a.Cycle) == 0 || a.Cycle[0].Kind != "wr" || a.Cycle[0].From == 0 {
		return false // The session went back to a value that it had read before, or to the initial one.
	}
	earlier, later, firstRead := a.Ops[0], a.Ops[a.Cycle[0].From], a.Ops[a.Cycle[0].To]
	return earlier.Type != "ok" || later.Time-earlier.EndTime < int64(spread) && firstRead.Time < earlier.EndTime
}
