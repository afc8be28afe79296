package workload

import "slices"

// Guarantee is something that a store may promise. Each check tests one.
type Guarantee string

// The guarantees. Every store is also held to converge, and to serve again, once faults end.
const (
	// StrictSerializable includes Serializable and Linearizable.
	StrictSerializable Guarantee = "strict-serializable"
	// Serializable includes KeepsWrites.
	Serializable Guarantee = "serializable"
	// Linearizable is for each key. It includes KeepsWrites, ReadYourWrites and MonotonicReads.
	Linearizable Guarantee = "linearizable"
	// Causal is causal consistency with convergence. It includes ReadYourWrites and MonotonicReads.
	Causal         Guarantee = "causal"
	ReadYourWrites Guarantee = "read-your-writes"
	MonotonicReads Guarantee = "monotonic-reads"
	// KeepsWrites is that no acknowledged write is dropped unless a later write had seen it.
	KeepsWrites Guarantee = "keeps-writes"
)

var includes = map[Guarantee][]Guarantee{
	StrictSerializable: {Serializable, Linearizable},
	Serializable:       {KeepsWrites},
	Linearizable:       {KeepsWrites, ReadYourWrites, MonotonicReads},
	Causal:             {ReadYourWrites, MonotonicReads},
}

func (g Guarantee) followsFrom(promised []Guarantee) bool {
	return slices.ContainsFunc(promised, func(p Guarantee) bool { return p == g || g.followsFrom(includes[p]) })
}

// survivesWeakReads reports whether a guarantee can be asked of reads that were told to be weak.
func (g Guarantee) survivesWeakReads() bool { return g == KeepsWrites || g == Serializable }
