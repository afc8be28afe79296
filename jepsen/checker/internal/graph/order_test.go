package graph

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestOrderAgreesWithSearch(t *testing.T) {
	const nodes = 200
	rng := rand.New(rand.NewPCG(1, 0))
	sorted, _ := New(nodes, nil).Sort(t.Context(), func(int32) int32 { return 0 })
	o := NewOrder(sorted, nil)
	refused := 0
	for round := range 2000 {
		e := Edge{From: rng.Int32N(nodes), To: rng.Int32N(nodes)}
		if e.From == e.To {
			continue
		}
		closes := NewFinder(New(nodes, o.Edges)).Path(t.Context(), e.To, e.From, nil) != nil
		if path := o.Path(e.To, e.From, 0, len(o.Edges)); (path != nil) != closes || o.Add(e) == closes {
			t.Fatalf("round %d: %v closes a cycle: %t, but the path back is %v", round, e, closes, path)
		}
		if closes {
			refused++
		}
		if round%400 == 399 {
			checkClosure(t, o)
			o.Truncate(len(o.Edges) / 2)
			guess := make([]int32, nodes)
			for v := range guess {
				guess[v] = rng.Int32N(50) - 10
			}
			o.Center(0, nodes, guess)
		}
		if slices.ContainsFunc(o.Edges, func(e Edge) bool {
			return o.Position[e.From] >= o.Position[e.To] || o.Nodes[o.Position[e.From]] != e.From
		}) {
			t.Fatalf("round %d: the order is not topological", round)
		}
	}
	if refused < 100 {
		t.Errorf("only %d edges closed a cycle", refused)
	}
}

// A narrow band may miss a path between distant nodes, but must not make one up.
func checkClosure(t *testing.T, o *Order) {
	const first = 7
	end := int32(len(o.Nodes))
	whole, band, finder := o.Closure(first, end, 1<<20), o.Closure(first, end, 0), NewFinder(New(len(o.Nodes), o.Edges))
	for p := int32(first); p < end; p += 5 {
		for q := int32(first); q < end; q++ {
			from, to := o.Nodes[p], o.Nodes[q]
			want := p != q && finder.Path(t.Context(), from, to, nil) != nil
			if got := band.Reaches(from, to); whole.Reaches(from, to) != want || got != want && (got || q-p <= 64) {
				t.Fatalf("positions %d and %d: got %t, and %t in a band, want %t",
					p, q, whole.Reaches(from, to), got, want)
			}
		}
	}
}
