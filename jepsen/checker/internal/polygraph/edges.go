package polygraph

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// propagate draws the consequences of the trail. It returns a clause whose literals are all false,
// or none.
func (s *solver) propagate() int32 {
	if conflict := s.propagateClauses(); conflict != none {
		return conflict
	}
	for ; s.linked < len(s.trail); s.linked++ {
		l := s.trail[s.linked]
		if closing, acyclic := s.link(l); !acyclic {
			certain := len(s.order.Edges)
			if len(s.decisions) > 0 {
				certain = s.decisions[0].edges
			}
			path := s.order.Path(closing.To, closing.From, certain, len(s.order.Edges))
			return s.addClause(clause{origin: fromCycle, literals: s.negate(l, path)})
		}
	}
	return none
}

// link adds the edges of a literal, up to the first that would close a cycle.
func (s *solver) link(l literal) (closing graph.Edge, acyclic bool) {
	for _, e := range s.edgesOf(l) {
		if to := s.order.Position[e.To]; to < s.order.Position[e.From] {
			s.execution.rewind(to)
		}
		if !s.order.Add(e) {
			return e, false
		}
	}
	return graph.Edge{}, true
}

// edgesOf returns the edges that a literal stands for, in a slice that the next call reuses.
func (s *solver) edgesOf(l literal) []graph.Edge {
	p := s.pair(l)
	_, earlier := s.Writer(p.Earlier)
	start, commit := s.Writer(p.Later)
	s.edges = append(s.edges[:0], graph.Edge{From: earlier, To: start, Ref: int32(l)})
	s.readers = s.Readers(s.readers[:0], p.Earlier)
	for _, reader := range s.readers {
		if reader != commit {
			s.edges = append(s.edges, graph.Edge{From: reader, To: commit, Ref: int32(l)})
		}
	}
	s.steps += len(s.edges)
	return s.edges
}

// negate returns the clause which says that l and the literals behind a path are not all true.
func (s *solver) negate(l literal, path []int32) []literal {
	literals := []literal{l.not()}
	for _, e := range path {
		if int(e) >= s.fixed {
			literals = append(literals, literal(s.order.Edges[e].Ref).not())
		}
	}
	slices.Sort(literals)
	return slices.Compact(literals)
}
