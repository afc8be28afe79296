package polygraph

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// Proof is a part of a problem that has no solution by itself: every order of its versions closes
// one of its cycles, or meets one of its objections.
type Proof struct {
	// Cycles holds the problem's own edges on each cycle, in order. Edges that came from ordering a
	// pair are left out, and Nodes has their ends.
	Cycles [][]graph.Edge
	Nodes  []int32
	// Versions are those whose order matters. Like Nodes, the list may have repeats.
	Versions []int32
	// Objections holds the Ref of each objection.
	Objections []int32
}

// proofOfCycle takes the edges that lie on cycles. It looks for a short cycle through the first few.
func proofOfCycle(ctx context.Context, nodes int, cyclic []graph.Edge) Proof {
	const tries = 16
	var shortest []graph.Edge
	finder := graph.NewFinder(graph.New(nodes, cyclic))
	for _, e := range cyclic[:min(len(cyclic), tries)] {
		if ring := finder.Cycle(ctx, e, nil); shortest == nil || len(ring) < len(shortest) {
			shortest = ring
		}
	}
	return Proof{Cycles: [][]graph.Edge{shortest}}
}

// proof follows the refutation back to the cycles and objections that it rests on. The search keeps
// no cycles, to save memory, so they are found again here. That leaves the solver unusable.
func (s *solver) proof() Proof {
	var proof Proof
	var cycles [][]literal
	visited, explained := map[int32]bool{s.refutation: true}, make(map[literal]bool)
	work := []clause{s.clauses[s.refutation]}
	visit := func(id int32) {
		if !visited[id] {
			visited[id], work = true, append(work, s.clauses[id])
		}
	}
	for i := 0; i < len(work); i++ {
		c := work[i]
		switch c.origin {
		case fromCycle:
			cycles = append(cycles, c.literals)
		case fromReview:
			proof.Objections = append(proof.Objections, c.ref)
		case fromResolution:
			for _, premise := range c.premises {
				visit(premise)
			}
		}
		// Resolution drops the literals that are false at level 0, so their reasons are premises too.
		for _, l := range c.literals {
			proof.Versions = append(proof.Versions, s.pair(l).Earlier, s.pair(l).Later)
			if !s.isFalse(l) || explained[l] {
				continue
			}
			explained[l] = true
			if reason := s.variable(l).reason; reason != none {
				visit(reason)
			} else {
				work = append(work, s.pruningReason(l))
			}
		}
	}
	for _, literals := range cycles {
		s.addCycle(&proof, literals)
	}
	return proof
}

// pruningReason returns the cycle for which prune ruled out a literal. It uses only edges that the
// graph had then, so that the proof is not circular.
func (s *solver) pruningReason(l literal) clause {
	for _, e := range s.edgesOf(l) {
		if path := s.order.Path(e.To, e.From, s.fixed, int(s.variable(l).edges)); path != nil {
			return clause{origin: fromCycle, literals: s.negate(l, path)}
		}
	}
	panic("polygraph: a pair was pruned without a cycle")
}

// addCycle adds the cycle that the opposites of some literals close.
func (s *solver) addCycle(proof *Proof, literals []literal) {
	s.order.Truncate(s.fixed)
	for _, l := range literals {
		for _, closing := range s.edgesOf(l.not()) {
			if s.order.Add(closing) {
				continue
			}
			var cycle []graph.Edge
			proof.Nodes = append(proof.Nodes, closing.From, closing.To)
			for _, i := range s.order.Path(closing.To, closing.From, 0, len(s.order.Edges)) {
				if e := s.order.Edges[i]; int(i) < s.fixed {
					cycle = append(cycle, e)
				} else {
					proof.Nodes = append(proof.Nodes, e.From, e.To)
				}
			}
			proof.Cycles = append(proof.Cycles, slices.Clip(cycle))
			return
		}
	}
	panic("polygraph: a clause was learned without a cycle")
}
