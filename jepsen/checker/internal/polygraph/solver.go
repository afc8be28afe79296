package polygraph

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// solver is the state of a search.
//
// Invariants, which hold whenever propagate has returned no conflict:
//
//  1. The graph has the problem's edges, and then those of each literal on the trail, in order. The
//     Ref of such an edge is its literal.
//  2. The order is a topological order of the graph. So a pair at which the execution stops is not
//     on the trail in either direction, and every decision is a new one.
//  3. Every clause follows from the problem. So does every literal at level 0.
type solver struct {
	Problem
	order     *graph.Order
	execution execution
	// fixed is the number of the problem's own edges.
	fixed int

	variables []variable
	byPair    map[Pair]literal
	clauses   []clause
	// watchers lists, for each literal, the clauses in which it is one of the first two.
	watchers [][]watcher
	// objections are the clauses that came from Review. The first met of them have a true literal.
	objections []int32
	met        int

	// trail holds the true literals, oldest first. The clauses have been propagated for the first
	// propagated of them, and the graph has the edges of the first linked.
	trail              []literal
	propagated, linked int
	// decisions marks the start of each level above 0.
	decisions []decision
	// refutation is a clause whose literals are all false at level 0, once there is one.
	refutation int32

	steps   int
	readers []int32      // scratch
	edges   []graph.Edge // scratch
}

// decision holds the length of the trail and the number of edges just before a decision.
type decision struct{ trail, edges int }

func newSolver(p Problem, order *graph.Order) *solver {
	return &solver{
		Problem: p, order: order, execution: newExecution(p, order), fixed: len(p.Edges),
		byPair: make(map[Pair]literal), refutation: none,
	}
}

func (s *solver) spent() int { return s.steps + s.order.Work + s.execution.steps }

// solve decides one component, or gives up once limit steps have been spent in all.
func (s *solver) solve(ctx context.Context, c component, limit int) checker.Verdict {
	s.execution.next, s.objections, s.met = c.first, nil, 0
	defer s.execution.rewind(c.first)
	// A history in about the order of its execution needs no pruning, which costs more than its search.
	const beforePruning = 1 << 8 // steps for each node
	first := beforePruning * c.size()
	for turn := first; ; turn *= 4 {
		verdict := s.search(ctx, c, min(limit, s.spent()+turn))
		s.backjump(0)
		if verdict != checker.Unknown || s.spent() >= limit || ctx.Err() != nil {
			return verdict
		}
		if !s.prune(ctx, c, limit) {
			return checker.Invalid
		}
		if turn == first {
			s.startAfresh(c)
		}
	}
}

// startAfresh forgets the choices so far, and arranges the nodes by the far better guess that the
// edges from pruning allow.
func (s *solver) startAfresh(c component) {
	s.execution.rewind(c.first)
	s.order.Center(c.first, c.end, s.Ranks)
	for i := range s.variables {
		if v := &s.variables[i]; !v.assigned {
			v.last = none
		}
	}
	s.steps += len(s.variables)
}

// search alternates between propagating what is known and deciding one more pair.
func (s *solver) search(ctx context.Context, c component, limit int) checker.Verdict {
	for s.refutation == none {
		if conflict := s.propagate(); conflict != none {
			s.learn(conflict)
			continue
		}
		if s.spent() >= limit || ctx.Err() != nil {
			return checker.Unknown
		}
		if fault, legal := s.execution.run(c.end); !legal {
			s.decide(s.likelier(fault))
		} else if l, found := s.unmetObjection(); found {
			s.decide(l)
		} else if s.review(c, limit) {
			return checker.Valid
		}
	}
	return checker.Invalid
}

// likelier picks the order of two versions to try: the one that they last had on the trail, or else
// the one that the ranks of their writers and readers suggest.
func (s *solver) likelier(p Pair) literal {
	l := s.literal(p)
	if v := s.variable(l); v.last != none {
		return v.last
	}
	if s.meanRank(p.Later) < s.meanRank(p.Earlier) {
		return l.not()
	}
	return l
}

func (s *solver) meanRank(version int32) float64 {
	_, commit := s.Writer(version)
	sum := float64(s.Ranks[commit])
	s.readers = s.Readers(s.readers[:0], version)
	for _, reader := range s.readers {
		sum += float64(s.Ranks[reader])
	}
	return sum / float64(1+len(s.readers))
}

func (s *solver) decide(l literal) {
	s.decisions = append(s.decisions, decision{len(s.trail), len(s.order.Edges)})
	s.assign(l, none)
}

// backjump takes back every literal above a level. The nodes stay where they are, so the parts of
// the execution that were legal stay legal, and need not be decided again.
func (s *solver) backjump(level int) {
	if level >= len(s.decisions) {
		return
	}
	d := s.decisions[level]
	for _, l := range s.trail[d.trail:] {
		s.variable(l).assigned = false
	}
	s.order.Truncate(d.edges)
	s.trail, s.decisions = s.trail[:d.trail], s.decisions[:level]
	s.propagated, s.linked, s.met = d.trail, d.trail, 0
}
