package causal

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// findPatterns looks for CyclicCO, WriteCOInitRead, WriteCORead and CyclicCF.
func (o *order) findPatterns(ctx context.Context) {
	g := graph.New(len(o.ops), o.edges)
	o.finder = graph.NewFinder(g)
	var acyclic bool
	if o.sorted, acyclic = g.Sort(ctx, func(v int32) int32 { return v }); !acyclic {
		if cyclic := g.Cyclic(ctx); len(cyclic) > 0 {
			const explanation = "A read returned a write that depends on that very read."
			o.reportCycle(ctx, "CyclicCO", Guarantees(), explanation, cyclic, readEdge)
		}
		return
	}
	o.position = make([]int32, len(o.sorted))
	for i, v := range o.sorted {
		o.position[v] = int32(i)
	}

	conflicts := o.findConflicts(ctx)
	cyclic := graph.New(len(o.ops), slices.Concat(o.edges, conflicts)).Cyclic(ctx)
	if len(cyclic) > 0 && !o.findOverwritten(ctx, cyclic) {
		const explanation = "Reads disagree on the order of concurrent writes."
		o.reportCycle(ctx, "CyclicCF", []Guarantee{Convergence}, explanation, cyclic, conflictEdge)
	}
}

// findConflicts pairs each read with the last write of its key that each chain has in the read's
// past. It returns an edge for each such write that is not known to be older than the value read.
func (o *order) findConflicts(ctx context.Context) []graph.Edge {
	var conflicts []graph.Edge
	clock := make([]int32, len(o.ops))
	byKey := make([][]int32, len(o.keys))
	for chain := 0; chain < len(o.chains) && ctx.Err() == nil; chain++ {
		o.clocks(int32(chain), clock)
		for _, w := range o.chains[chain] {
			byKey[o.events[w].key] = append(byKey[o.events[w].key], w)
		}
		for r, last := range clock {
			e := &o.events[r]
			if last == none || e.write || e.source != none && clock[e.source] == last {
				continue
			}
			count, _ := slices.BinarySearch(byKey[e.key], last+1)
			if count == 0 {
				continue
			}
			if w := byKey[e.key][count-1]; e.source == none {
				o.noteStale(ctx, int32(r), w, func(int32) bool { return true })
			} else if clock[e.source] < w {
				conflicts = append(conflicts, graph.Edge{From: w, To: e.source, Ref: int32(r), Label: conflictEdge})
			}
		}
		for _, w := range o.chains[chain] {
			byKey[o.events[w].key] = nil
		}
	}
	return conflicts
}

// findOverwritten finds the conflict edges that run against the causal order, and reports whether
// there was one. Such an edge closes a cycle with the causal order, so only edges on cycles are tried.
func (o *order) findOverwritten(ctx context.Context, cyclic []graph.Edge) bool {
	byChain := make([][]graph.Edge, len(o.chains))
	for _, e := range cyclic {
		if chain := o.events[e.To].chain; e.Label == conflictEdge {
			byChain[chain] = append(byChain[chain], e)
		}
	}
	found := false
	clock := make([]int32, len(o.ops))
	for chain, conflicts := range byChain {
		if len(conflicts) == 0 || ctx.Err() != nil {
			continue
		}
		o.clocks(int32(chain), clock)
		for _, e := range conflicts {
			if follows := func(v int32) bool { return clock[v] >= e.To }; follows(e.From) {
				found = true
				o.noteStale(ctx, e.Ref, e.From, follows)
			}
		}
	}
	return found
}

// noteStale records that read r missed a newer write in its past. follows says whether an operation
// is the write that r returned or has it in its past.
func (o *order) noteStale(ctx context.Context, r, missed int32, follows func(int32) bool) {
	if o.stale[r] || ctx.Err() != nil {
		return
	}
	o.stale[r] = true
	name := "WriteCORead"
	if o.events[r].source == none {
		name = "WriteCOInitRead"
	}
	if o.lacks(name) {
		breaks := []Guarantee{Consistency, Convergence}
		o.reportStale(ctx, name, breaks, "which was in its causal past", missed, o.path(ctx, missed, r))
	}
	o.checkSession(ctx, r, follows)
}
