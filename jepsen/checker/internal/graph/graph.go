// Package graph finds orders and short cycles in large directed graphs.
//
// Nothing here recurses, so a path of millions of nodes is safe. A function that takes a context
// returns early, with a meaningless answer, once the context ends.
package graph

import "context"

// Edge leads from one node to another. Nodes are numbered from 0.
type Edge struct {
	From, To int32
	// Ref and Label are the caller's.
	Ref   int32
	Label uint8
	// Free edges add nothing to the length of a path.
	Free bool
}

// Graph is an immutable index over a list of edges.
type Graph struct {
	edges []Edge
	// The arcs that leave node v are arcs[first[v]:first[v+1]].
	first []int32
	arcs  []arc
}

type arc struct{ to, edge int32 }

// New indexes the edges, which it keeps, of a graph with the given number of nodes.
func New(nodes int, edges []Edge) *Graph {
	first := make([]int32, nodes+1)
	for _, e := range edges {
		first[e.From]++
	}
	for v := range nodes {
		first[v+1] += first[v]
	}
	arcs := make([]arc, len(edges))
	for i := len(edges) - 1; i >= 0; i-- {
		e := edges[i]
		first[e.From]--
		arcs[first[e.From]] = arc{e.To, int32(i)}
	}
	return &Graph{edges, first, arcs}
}

func (g *Graph) nodes() int        { return len(g.first) - 1 }
func (g *Graph) out(v int32) []arc { return g.arcs[g.first[v]:g.first[v+1]] }

// Components numbers the strongly connected components, by Tarjan's algorithm, and returns the
// number of each node's. No edge leads to a higher number.
func (g *Graph) Components(ctx context.Context) []int32 {
	type frame struct{ node, nextArc, low int32 }
	var (
		component = make([]int32, g.nodes()) // 0 until the node's component is complete
		visited   = make([]int32, g.nodes())
		open      []int32
		path      []frame

		visits, components int32
	)
	enter := func(v int32) {
		visits++
		visited[v] = visits
		open = append(open, v)
		path = append(path, frame{v, g.first[v], visits})
	}
	// Edges mostly lead to later nodes, so starting from the last keeps the path short.
	for root := int32(g.nodes()) - 1; root >= 0; root-- {
		if visited[root] == 0 {
			enter(root)
		}
		for len(path) > 0 {
			top := &path[len(path)-1]
			if top.nextArc < g.first[top.node+1] {
				next := g.arcs[top.nextArc].to
				top.nextArc++
				if visited[next] == 0 {
					enter(next)
				} else if component[next] == 0 {
					top.low = min(top.low, visited[next])
				}
				continue
			}
			if ctx.Err() != nil {
				return component
			}
			done := *top
			path = path[:len(path)-1]
			if done.low < visited[done.node] {
				parent := &path[len(path)-1]
				parent.low = min(parent.low, done.low)
				continue
			}
			components++
			for component[done.node] == 0 {
				component[open[len(open)-1]] = components
				open = open[:len(open)-1]
			}
		}
	}
	return component
}

// Cyclic returns the edges that lie on a cycle, in their original order.
func (g *Graph) Cyclic(ctx context.Context) []Edge {
	component := g.Components(ctx)
	if ctx.Err() != nil {
		return nil
	}
	count := 0
	for _, e := range g.edges {
		if component[e.From] == component[e.To] {
			count++
		}
	}
	cyclic := make([]Edge, 0, count)
	for _, e := range g.edges {
		if component[e.From] == component[e.To] {
			cyclic = append(cyclic, e)
		}
	}
	return cyclic
}
