// Package workload names what a test's clients can do, and the guarantees that their histories are
// checked against.
package workload

// Names returns the name of every workload. Each has a row in plans, in jepsen/internal/driver/plan.go.
// docs/harness.md lists the files that a new workload touches.
func Names() []string {
	return []string{
		"register", "race", "list-append", "bank", "set", "counter", "long-fork", "causal-reverse", "session", "lock",
	}
}

// Guarantee is something that a store may promise. Each check tests one. node/backends.go says which ones
// each backend promises, and jepsen/internal/driver/guarantee.go which ones imply others.
type Guarantee string

// The guarantees. Every store is also held to converge, and to serve again, once faults end.
const (
	// StrictSerializable includes Serializable and Linearizable.
	StrictSerializable Guarantee = "strict-serializable"
	// Serializable includes SnapshotIsolation.
	Serializable Guarantee = "serializable"
	// SnapshotIsolation allows write skew. It includes ReadCommitted, KeepsWrites and OneValue, and that a
	// compare-and-set has one winner.
	SnapshotIsolation Guarantee = "snapshot-isolation"
	// ReadCommitted is that a transaction sees only what others have committed.
	ReadCommitted Guarantee = "read-committed"
	// Linearizable is for each key. It includes KeepsWrites and Causal, and that a compare-and-set has one winner.
	Linearizable Guarantee = "linearizable"
	// Causal is causal consistency with convergence. It includes ReadYourWrites, MonotonicReads and OneValue.
	Causal         Guarantee = "causal"
	ReadYourWrites Guarantee = "read-your-writes"
	MonotonicReads Guarantee = "monotonic-reads"
	// KeepsWrites is that no acknowledged write is dropped unless a later write had seen it.
	KeepsWrites Guarantee = "keeps-writes"
	// OneValue is that a read never returns several values for the client to merge.
	OneValue Guarantee = "one-value"
	// ShowsConflicts is that a plain read returns each of several writes that replaced the same value.
	ShowsConflicts Guarantee = "shows-conflicts"
	// ServesAlone is that a node keeps serving while it is cut off from the majority.
	ServesAlone Guarantee = "serves-alone"
)
