package graph

import (
	"context"
	"slices"
)

// Finder finds shortest paths. Each search costs only what it visits.
type Finder struct {
	// Work counts the edges that all searches so far have looked at.
	Work int

	graph  *Graph
	search int32
	marks  []mark
}

// mark says how a node was reached, if search is the current one.
type mark struct{ search, length, via int32 }

// NewFinder returns a Finder of paths in g.
func NewFinder(g *Graph) *Finder {
	return &Finder{graph: g, marks: make([]mark, g.nodes())}
}

// Path returns a shortest path between two different nodes, or nil if there is none. If admit is
// not nil, the path keeps to the nodes that it admits.
func (f *Finder) Path(ctx context.Context, from, to int32, admit func(node int32) bool) []Edge {
	f.search++
	f.marks[from] = mark{search: f.search}
	current, next := []int32{from}, []int32(nil)
	for length := int32(0); len(current) > 0; length++ {
		for i := 0; i < len(current) && ctx.Err() == nil; i++ {
			v := current[i]
			if v == to {
				return f.trace(from, to)
			}
			if f.marks[v].length < length {
				continue // a free edge has since led here sooner
			}
			f.Work += len(f.graph.out(v))
			for _, a := range f.graph.out(v) {
				reach, queue := length+1, &next
				if f.graph.edges[a.edge].Free {
					reach, queue = length, &current
				}
				if m := f.marks[a.to]; m.search == f.search && m.length <= reach || admit != nil && !admit(a.to) {
					continue
				}
				f.marks[a.to] = mark{f.search, reach, a.edge}
				*queue = append(*queue, a.to)
			}
		}
		current, next = next, current[:0]
	}
	return nil
}

// Cycle returns a shortest cycle that starts with e, which need not be in the graph, or nil.
func (f *Finder) Cycle(ctx context.Context, e Edge, admit func(node int32) bool) []Edge {
	path := f.Path(ctx, e.To, e.From, admit)
	if path == nil {
		return nil
	}
	return slices.Insert(path, 0, e)
}

func (f *Finder) trace(from, to int32) []Edge {
	var path []Edge
	for v := to; v != from; {
		e := f.graph.edges[f.marks[v].via]
		path = append(path, e)
		v = e.From
	}
	slices.Reverse(path)
	return path
}
