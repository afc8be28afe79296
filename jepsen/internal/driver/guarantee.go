package driver

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/workload"
)

var includes = map[workload.Guarantee][]workload.Guarantee{
	workload.StrictSerializable: {workload.Serializable, workload.Linearizable},
	workload.Serializable:       {workload.SnapshotIsolation},
	workload.SnapshotIsolation:  {workload.KeepsWrites},
	workload.Linearizable:       {workload.KeepsWrites, workload.ReadYourWrites, workload.MonotonicReads},
	workload.Causal:             {workload.ReadYourWrites, workload.MonotonicReads},
}

func follows(g workload.Guarantee, promised []workload.Guarantee) bool {
	return slices.ContainsFunc(promised, func(p workload.Guarantee) bool { return p == g || follows(g, includes[p]) })
}

// owes reports whether a store with these promises must give this run's clients a guarantee.
func (d *Driver) owes(g workload.Guarantee, promised []workload.Guarantee) bool {
	survivesWeakReads := g == workload.KeepsWrites || g == workload.Serializable
	return follows(g, promised) && !d.plan.unsafe && (!d.weakReads || survivesWeakReads)
}
