package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// findCycles reports an example of each class of cycle, under the weakest ordering that has one.
func (x *index) findCycles(ctx context.Context) {
	cyclic := x.cyclic(ctx, x.edges)
	if len(cyclic) == 0 {
		return
	}
	s := cycleSearch{index: x}
	for _, order := range []ordering{noOrder, processOrder, realtimeOrder} {
		edges := x.cyclic(ctx, order.keep(cyclic, 0))
		if len(edges) == 0 {
			continue
		}
		s.through(ctx, g0, ww, order.keep(edges, wr|rw|presumed))
		s.through(ctx, g0, ww, order.keep(edges, wr|rw))
		s.through(ctx, g1c, wr, order.keep(edges, rw))
		s.single(ctx, edges)
		s.through(ctx, gNonadjacent, rw, edges)
		s.through(ctx, g2Item, rw, edges)
		for c, example := range s.best {
			if example != nil && !s.reported[c] {
				s.reported[c] = true
				x.findings = append(x.findings, x.explainCycle(example))
			}
		}
	}
}

func (x *index) cyclic(ctx context.Context, edges []graph.Edge) []graph.Edge {
	if len(edges) == 0 || ctx.Err() != nil {
		return nil
	}
	return graph.New(int(x.nodes), edges).Cyclic(ctx)
}

// cycleSearch keeps the shortest cycle of each class that it has come across.
type cycleSearch struct {
	*index
	best     [len(classes)]cycle
	reported [len(classes)]bool
}

// wanted reports whether a search for the class could still improve on the example of it.
func (s *cycleSearch) wanted(c class) bool {
	const shortEnough = 3
	return !s.reported[c] && (s.best[c] == nil || len(s.best[c]) > shortEnough)
}

// try offers the cycle that closes each candidate edge, until the class has a short example or the
// budget is spent. The first is always tried in full, so verdicts do not depend on the budget.
func (s *cycleSearch) try(ctx context.Context, c class, edges []graph.Edge, label uint8, finder *graph.Finder, closeCycle func(graph.Edge) cycle) {
	budget := 1<<20 + 2*len(edges)
	for _, e := range edges {
		if !s.wanted(c) || finder.Work > budget || ctx.Err() != nil {
			return
		}
		if e.Label&(label|onward) != label {
			continue
		}
		if found := closeCycle(e); found != nil && !s.repeats(found) {
			if best := &s.best[found.class()]; *best == nil || found.betterThan(*best) {
				*best = found
			}
		}
	}
}

// repeats reports whether c is a detour around the same stale read as an example of a graver class.
func (s *cycleSearch) repeats(c cycle) bool {
	sameRead := func(a, b graph.Edge) bool {
		return a.Label&b.Label&rw != 0 && a.From == b.From && s.versionOf(a) == s.versionOf(b)
	}
	for _, graver := range s.best[:c.class()] {
		for _, e := range graver {
			if slices.ContainsFunc(c, func(other graph.Edge) bool { return sameRead(e, other) }) && c.forbiddenBy()&^graver.forbiddenBy() == 0 {
				return true
			}
		}
	}
	return false
}

// through looks for cycles that start with an edge of the given label.
func (s *cycleSearch) through(ctx context.Context, c class, label uint8, edges []graph.Edge) {
	if !s.wanted(c) || len(edges) == 0 || ctx.Err() != nil {
		return
	}
	nodes, isSplit := int(s.nodes), c == gNonadjacent
	if isSplit {
		nodes, edges = 2*nodes, split(s.nodes, edges)
	}
	if edges = graph.New(nodes, edges).Cyclic(ctx); len(edges) == 0 {
		return
	}
	finder := graph.NewFinder(graph.New(nodes, edges))
	s.try(ctx, c, edges, label, finder, func(e graph.Edge) cycle {
		return fold(finder.Cycle(ctx, e, nil), isSplit)
	})
}

// single looks for an rw edge that a path with no other leads back from.
func (s *cycleSearch) single(ctx context.Context, edges []graph.Edge) {
	if !s.wanted(gSingle) || ctx.Err() != nil {
		return
	}
	g := graph.New(int(s.nodes), slices.DeleteFunc(slices.Clone(edges), func(e graph.Edge) bool { return e.Label&(rw|onward) == rw }))
	component, finder := g.Components(ctx), graph.NewFinder(g)
	s.try(ctx, gSingle, edges, rw, finder, func(e graph.Edge) cycle {
		// Paths never lead to a higher component, which dismisses most edges at once.
		leadsBack := func(v int32) bool { return component[v] >= component[e.From] }
		if !leadsBack(e.To) {
			return nil
		}
		return fold(finder.Cycle(ctx, e, leadsBack), false)
	})
}
