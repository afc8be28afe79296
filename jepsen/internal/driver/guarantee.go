package driver

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/workload"
)

// noLostUpdates is that two updates never both replace the same value. Stores promise it only as part
// of a stronger guarantee.
const noLostUpdates workload.Guarantee = "no-lost-updates"

// includes says what each guarantee directly implies. A store is held to all that follows from its promises.
var includes = map[workload.Guarantee][]workload.Guarantee{
	workload.StrictSerializable: {workload.Serializable, workload.Linearizable},
	workload.Serializable:       {workload.SnapshotIsolation},
	workload.SnapshotIsolation:  {noLostUpdates, workload.ReadCommitted, workload.OneValue},
	workload.Linearizable:       {noLostUpdates, workload.Causal},
	workload.Causal:             {workload.ReadYourWrites, workload.MonotonicReads, workload.OneValue},
	workload.MonotonicReads:     {monotonicTimestamps},
	noLostUpdates:               {workload.KeepsWrites, workload.ShowsConflicts},
}

// needFreshReads has the guarantees that a user gives up by asking for reads that may be stale.
var needFreshReads = []workload.Guarantee{
	workload.StrictSerializable, workload.Linearizable, workload.Causal,
	workload.ReadYourWrites, workload.MonotonicReads, monotonicTimestamps,
}

func follows(g workload.Guarantee, promised []workload.Guarantee) bool {
	return slices.ContainsFunc(promised, func(p workload.Guarantee) bool { return p == g || follows(g, includes[p]) })
}

// owes reports whether a store with these promises must pass a check in this run.
func (d *Driver) owes(c check, promised []workload.Guarantee) bool {
	waived := c.emulated || d.weakReads && slices.Contains(needFreshReads, c.needs)
	return follows(c.needs, promised) && !waived
}

// Tests reports whether a workload has a check that a store with these promises must pass. It sends no
// request, and returns ErrNotApplicable if the store cannot run the workload at all.
func Tests(name string, config Config, promised []workload.Guarantee) (bool, error) {
	d := Driver{config: config}
	p, err := plans[name](&d.config)
	return slices.ContainsFunc(p.checks, func(c check) bool { return d.owes(c, promised) }), err
}
