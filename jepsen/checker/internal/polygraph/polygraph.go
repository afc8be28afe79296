// Package polygraph decides whether the versions of each key can be put in an order that closes no
// cycle in a dependency graph. That is Papadimitriou's problem of the acyclic polygraph, and it is
// NP-complete.
//
// To put version a before version b is to add these edges: from the commit of a to the start of b,
// and from each reader of a to the commit of b. The solver works in four steps:
//
//  1. It splits the graph into components, which share no edge and no key, and solves each by itself.
//  2. It sorts the graph, and runs the sorted nodes as an execution. Only where a read then returns
//     the wrong version, or two writers overlap, does it choose an order for a pair of versions.
//  3. When its choices close a cycle, it learns a clause that rules out their combination, and takes
//     some back. This is conflict-driven clause learning, as in a SAT solver.
//  4. If that does not end soon, it also prunes, as Cobra and PolySI do: it settles every pair of
//     which one order would close a cycle with the edges that are certain.
//
// Valid rests on step 2 alone: the solver has run an execution from end to end and found it legal.
// Invalid comes with a Proof.
package polygraph

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// Problem is a graph, and the versions whose order is open. Versions are numbered by the caller.
type Problem struct {
	// Edges hold in every execution. They must lead from the start of each writer to its commit, if
	// those differ, and from the commit of each version to its readers. Solve takes over the slice.
	Edges []graph.Edge
	// Keys lists the versions of each key. No node commits two versions of one key.
	Keys [][]int32
	// Writer returns the nodes at which a version's writer starts and commits. They may be the same.
	Writer func(version int32) (start, commit int32)
	// Readers appends the nodes that read a version, and so precede the commit of every later one.
	Readers func(nodes []int32, version int32) []int32
	// Ranks guesses when each node happened, or is negative for a node that only joins edges. It
	// affects only the speed of the search. Solve takes over the slice.
	Ranks []int32
	// Review, if it is set, applies further rules. It is given the nodes of one component in an order
	// that is otherwise legal, and returns its objections and the steps that it took. It may stop
	// early once it has taken more steps than the budget.
	Review func(nodes, position []int32, budget int) (objections []Objection, steps int)
}

// Pair says that one version of a key comes before another.
type Pair struct{ Earlier, Later int32 }

// Objection says that some pairs, all of which hold in the order under review, cannot hold together.
type Objection struct {
	Pairs []Pair
	// Ref is the caller's.
	Ref int32
}

// Outcome is the answer to a Problem.
type Outcome struct {
	// Verdict is Valid if an order exists, and Unknown if the budget ran out or the context ended.
	Verdict checker.Verdict
	// Proof is set if the verdict is Invalid.
	Proof Proof
	Steps int
}

// Solve solves a problem in about budget steps. A step is a look at one edge, node or literal, so
// the outcome is the same on every machine.
func Solve(ctx context.Context, p Problem, budget int) Outcome {
	g := graph.New(len(p.Ranks), p.Edges)
	sorted, acyclic := g.Sort(ctx, func(v int32) int32 { return max(0, p.Ranks[v]) })
	setup := StepsPerEdge * (len(p.Ranks) + len(p.Edges))
	if !acyclic {
		if proof := proofOfCycle(ctx, len(p.Ranks), g.Cyclic(ctx)); ctx.Err() == nil {
			return Outcome{checker.Invalid, proof, setup}
		}
		return Outcome{Verdict: checker.Unknown}
	}
	sorted, components := splitComponents(p, sorted)
	s := newSolver(p, graph.NewOrder(sorted, p.Edges))
	s.steps = setup

	// The small components come first, and each may use only half of the budget that is left. So a hard
	// one does not hide a plain fault in another.
	verdict := checker.Valid
	for i, c := range components {
		limit := budget
		if i < len(components)-1 {
			limit -= max(0, budget-s.spent()) / 2
		}
		if verdict = verdict.And(s.solve(ctx, c, limit)); verdict == checker.Invalid {
			return Outcome{verdict, s.proof(), s.spent()}
		}
	}
	return Outcome{Verdict: verdict, Steps: s.spent()}
}

// StepsPerEdge is what Solve spends on each node and edge before it starts to search.
const StepsPerEdge = 8
