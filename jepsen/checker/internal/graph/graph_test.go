package graph

import (
	"math/rand/v2"
	"slices"
	"testing"
)

const unreachable = 1000

// distances is the Floyd-Warshall algorithm.
func distances(nodes int, edges []Edge) [][]int {
	d := make([][]int, nodes)
	for v := range d {
		d[v] = slices.Repeat([]int{unreachable}, nodes)
		d[v][v] = 0
	}
	for _, e := range edges {
		d[e.From][e.To] = min(d[e.From][e.To], length([]Edge{e}))
	}
	for via := range d {
		for a := range d {
			for b := range d {
				d[a][b] = min(d[a][b], d[a][via]+d[via][b])
			}
		}
	}
	return d
}

func length(path []Edge) int {
	if path == nil {
		return unreachable
	}
	return len(slices.DeleteFunc(slices.Clone(path), func(e Edge) bool { return e.Free }))
}

func TestAgreesWithFloydWarshall(t *testing.T) {
	const nodes = 8
	for seed := range uint64(3000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		edges := make([]Edge, rng.IntN(16))
		for i := range edges {
			edges[i] = Edge{From: rng.Int32N(nodes), To: rng.Int32N(nodes), Free: rng.IntN(3) == 0}
		}
		g, d := New(nodes, edges), distances(nodes, edges)
		cyclic := slices.DeleteFunc(slices.Clone(edges), func(e Edge) bool { return d[e.To][e.From] == unreachable })
		if got := g.Cyclic(t.Context()); !slices.Equal(got, cyclic) {
			t.Fatalf("seed %d: cyclic edges %v, want %v", seed, got, cyclic)
		}
		order, acyclic := g.Sort(t.Context(), func(v int32) int32 { return v })
		if acyclic != (len(cyclic) == 0) || len(edges) == 0 && !slices.IsSorted(order) {
			t.Fatalf("seed %d: sorted as %v, %t", seed, order, acyclic)
		}
		component := g.Components(t.Context())
		for _, e := range edges {
			if component[e.To] > component[e.From] ||
				acyclic && slices.Index(order, e.From) > slices.Index(order, e.To) {
				t.Fatalf("seed %d: %v runs against components %v or order %v", seed, e, component, order)
			}
		}
		finder := NewFinder(g)
		for to := int32(1); to < nodes; to++ {
			if path := finder.Path(t.Context(), 0, to, nil); length(path) != d[0][to] {
				t.Fatalf("seed %d: path %v, want length %d", seed, path, d[0][to])
			}
		}
	}
}

func TestLongRing(t *testing.T) {
	const nodes = 1 << 19
	edges := make([]Edge, nodes)
	for v := range int32(nodes) {
		edges[v] = Edge{From: v, To: (v + 1) % nodes}
	}
	g := New(nodes, edges)
	cyclic, ring := g.Cyclic(t.Context()), NewFinder(g).Cycle(t.Context(), edges[0], nil)
	if len(cyclic) != nodes || len(ring) != nodes {
		t.Errorf("%d cyclic edges and a ring of %d, want %d", len(cyclic), len(ring), nodes)
	}
}
