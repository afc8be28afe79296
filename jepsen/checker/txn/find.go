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
	for order := range orderings {
		edges := x.cyclic(ctx, order.keep(cyclic, 0))
		if len(edges) == 0 {
			continue
		}
		s.through(ctx, g0, ww, order.keep(edges, wr|rw))
		s.through(ctx, g1c, wr, order.keep(edges, rw))
		s.single(ctx, edges)
		s.through(ctx, gNonadjacent, rw, edges)
		s.through(ctx, g2Item, rw, edges)
		for c, example := range s.best {
			if example != nil && !s.reported[c] {
				s.reported[c] = true
				x.add(x.explainCycle(example))
				s.forbiddenBy |= example.forbiddenBy()
			}
		}
	}
	s.settleWeakLevels(ctx, cyclic)
}

// settleWeakLevels makes sure that each level up to strong-read-committed is ruled out if it forbids
// a cycle. One example for each class is not enough, since the example may need an edge that holds
// only at a stronger level.
func (s *cycleSearch) settleWeakLevels(ctx context.Context, edges []graph.Edge) {
	edges = s.cyclic(ctx, slices.DeleteFunc(edges, func(e graph.Edge) bool {
		return e.Label&rw != 0 || assumesCurrentReads(e)
	}))
	for order := range orderings {
		for class, unwanted := range [...]uint8{g0: wr | presumed, g1c: 0} {
			if s.forbiddenBy.has(classes[class].weakest[order]) {
				continue
			}
			cyclic := s.cyclic(ctx, order.keep(edges, unwanted))
			i := slices.IndexFunc(cyclic, func(e graph.Edge) bool { return e.Label&dependency != 0 })
			if i < 0 {
				continue
			}
			ring := graph.NewFinder(graph.New(int(s.nodes), cyclic)).Cycle(ctx, cyclic[i], nil)
			if example := fold(ring, false); example != nil {
				s.add(s.explainCycle(example))
				s.forbiddenBy |= example.forbiddenBy()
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
	// forbiddenBy holds the levels that the reported cycles rule out.
	forbiddenBy levelSet
}

// wanted reports whether a search for the class could still improve on the example of it.
func (s *cycleSearch) wanted(c class) bool {
	const shortEnough = 3
	return !s.reported[c] && (s.best[c] == nil || len(s.best[c]) > shortEnough)
}

// try offers the cycle that closes each candidate edge, until the class has a short example or the
// budget is spent. The first candidate is always tried in full, and through offers only candidates
// that lie on a cycle. So the budget cannot hide that snapshot isolation or serializability is broken.
func (s *cycleSearch) try(
	ctx context.Context, c class, edges []graph.Edge, label uint8,
	finder *graph.Finder, closeCycle func(graph.Edge) cycle,
) {
	budget := 1<<20 + 2*len(edges)
	for _, e := range edges {
		if !s.wanted(c) || finder.Work > budget || ctx.Err() != nil {
			s.classesOpen = s.classesOpen || s.best[c] == nil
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

// repeats reports whether c adds nothing to the example of a more severe class: both pass through
// the same stale read, and c rules out no further level.
func (s *cycleSearch) repeats(c cycle) bool {
	sameRead := func(a, b graph.Edge) bool {
		return a.Label&b.Label&rw != 0 && a.From == b.From && s.versionOf(a) == s.versionOf(b)
	}
	for _, severe := range s.best[:c.class()] {
		for _, e := range severe {
			shared := slices.ContainsFunc(c, func(other graph.Edge) bool { return sameRead(e, other) })
			if shared && c.forbiddenBy()&^severe.forbiddenBy() == 0 {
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

// single looks for G-single: an rw edge whose target leads back to its source without another rw edge.
func (s *cycleSearch) single(ctx context.Context, edges []graph.Edge) {
	if !s.wanted(gSingle) || ctx.Err() != nil {
		return
	}
	startsRW := func(e graph.Edge) bool { return e.Label&(rw|onward) == rw }
	g := graph.New(int(s.nodes), slices.DeleteFunc(slices.Clone(edges), startsRW))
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
