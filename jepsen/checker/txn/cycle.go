package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// class is one of Adya's kinds of cycle, from the gravest.
type class int

const (
	g0 class = iota
	g1c
	gSingle
	gNonadjacent
	g2Item
)

var classes = [...]struct {
	name        string
	forbiddenBy levelSet
	meaning     string
}{
	g0:           {"G0", everyLevel, "These transactions' writes took effect in orders that contradict each other"},
	g1c:          {"G1c", committedLevels, "Information flows in a circle among these transactions"},
	gSingle:      {"G-single", isolatedLevels, "One of these transactions missed a write that it was bound to see"},
	gNonadjacent: {"G-nonadjacent", isolatedLevels, "These transactions disagree on the order of writes, as in a long fork"},
	g2Item:       {"G2-item", serialLevels, "These transactions missed each other's writes, as in write skew"},
}

// cycle is a ring of edges between transactions, with no junctions.
type cycle []graph.Edge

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
		if found := closeCycle(e); found != nil {
			if best := &s.best[found.class()]; *best == nil || found.betterThan(*best) {
				*best = found
			}
		}
	}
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

// fold turns a ring of edges, the first of which leaves a transaction, into a cycle.
func fold(ring []graph.Edge, isSplit bool) cycle {
	var c cycle
	for _, e := range ring {
		if isSplit {
			e.From, e.To = e.From/2, e.To/2
		}
		switch last := len(c) - 1; {
		case e.From == e.To:
		case e.Label&onward != 0, last >= 0 && e.Label&dependency == 0 && e.Label == c[last].Label:
			c[last].To, c[last].Ref = e.To, e.Ref
		default:
			c = append(c, e)
		}
	}
	return c.simple()
}

// simple cuts loops out of a cycle that passes both the start and the commit of a transaction.
// Of the two loops at such a place, at least one has no two rw edges in a row.
func (c cycle) simple() cycle {
	left := make(map[int32]int, len(c))
	for j, e := range c {
		if i, again := left[e.From]; again {
			if inner := c[i:j]; !inner.hasAdjacentRW() {
				return inner
			}
			return slices.Concat(c[:i], c[j:]).simple()
		}
		left[e.From] = j
	}
	return c
}

func (c cycle) hasAdjacentRW() bool {
	for i, e := range c {
		if e.Label&c[(i+1)%len(c)].Label&rw != 0 {
			return true
		}
	}
	return false
}

func (c cycle) count(label uint8) int {
	count := 0
	for _, e := range c {
		if e.Label&label != 0 {
			count++
		}
	}
	return count
}

func (c cycle) class() class {
	switch misses := c.count(rw); {
	case misses == 0 && c.count(wr) == 0:
		return g0
	case misses == 0:
		return g1c
	case misses == 1:
		return gSingle
	case c.hasAdjacentRW():
		return g2Item
	default:
		return gNonadjacent
	}
}

func (c cycle) ordering() ordering {
	switch {
	case c.count(realtime) > 0:
		return realtimeOrder
	case c.count(process) > 0:
		return processOrder
	default:
		return noOrder
	}
}

func (c cycle) forbiddenBy() levelSet {
	levels := classes[c.class()].forbiddenBy & c.ordering().levels
	if c.count(presumed) > 0 {
		levels &= committedLevels
	}
	return levels
}

// betterThan prefers the cycle that rules out more levels, and then the shorter.
func (c cycle) betterThan(other cycle) bool {
	if c.forbiddenBy() != other.forbiddenBy() {
		return c.forbiddenBy()&^other.forbiddenBy() != 0
	}
	return len(c) < len(other)
}
