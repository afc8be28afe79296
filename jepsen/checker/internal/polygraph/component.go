package polygraph

import (
	"cmp"
	"slices"
)

// component is a range of positions in the order, whose nodes share no edge and no key with any
// other node. No edge that the solver adds leaves a component, so its nodes never leave the range.
type component struct{ first, end int32 }

func (c component) size() int { return int(c.end - c.first) }

// splitComponents regroups a topological order by component. It returns the new order, and the
// components of more than one node, smallest first.
func splitComponents(p Problem, sorted []int32) ([]int32, []component) {
	sets := make(disjointSets, len(sorted))
	for v := range sets {
		sets[v] = int32(v)
	}
	for _, e := range p.Edges {
		sets.join(e.From, e.To)
	}
	for _, versions := range p.Keys {
		for i := 1; i < len(versions); i++ {
			_, a := p.Writer(versions[i-1])
			_, b := p.Writer(versions[i])
			sets.join(a, b)
		}
	}

	// By its root, next holds first the size of each component, and then its next free position.
	next := make([]int32, len(sorted))
	for _, v := range sorted {
		next[sets.root(v)]++
	}
	var components []component
	var end int32
	for root, size := range next {
		next[root], end = end, end+size
		if size > 1 {
			components = append(components, component{next[root], end})
		}
	}
	grouped := make([]int32, len(sorted))
	for _, v := range sorted {
		root := sets.root(v)
		grouped[next[root]] = v
		next[root]++
	}
	slices.SortStableFunc(components, func(a, b component) int { return cmp.Compare(a.size(), b.size()) })
	return grouped, components
}

// disjointSets is a union-find forest: it holds the parent of each node, and a root is its own.
type disjointSets []int32

func (d disjointSets) root(v int32) int32 {
	for d[v] != v {
		d[v] = d[d[v]]
		v = d[v]
	}
	return v
}

func (d disjointSets) join(a, b int32) {
	a, b = d.root(a), d.root(b)
	d[max(a, b)] = min(a, b)
}
