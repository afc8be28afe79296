package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
)

// Budgets count steps and not time, so that a verdict is the same on every machine.
const (
	// fullBudget is for each level that was asked for. The levels that imply one share a third as much.
	fullBudget = 1 << 31
	// quickBudgetPerEdge is enough for a history that is in about the order of its execution.
	quickBudgetPerEdge = 48
	// The short budget is for a try at each level before any gets the full one. It grows with the
	// history.
	shortBudget, shortBudgetPerEdge = 1 << 22, 256
	// spareBudget is shared by the levels that can only add to the list of those ruled out.
	spareBudget = 1 << 23
)

// settleLevels proves or refutes the levels that no finding has ruled out, the cheapest way first.
// The order of the searches and their budgets affect only whether a level is settled, never how.
func (x *index) settleLevels(ctx context.Context) {
	x.proveByCycles()
	size := len(x.edges) + int(x.nodes)
	short := min(x.budget, shortBudget+shortBudgetPerEdge*size)

	// Most valid histories meet the strongest level that is left in about the order in which they were
	// recorded. That takes one linear pass to prove, and settles every weaker level too.
	for _, g := range goals {
		if !x.ruledOut.has(g.level) && weaker[g.level]&x.wanted() != 0 {
			x.pursue(ctx, g, min(short, quickBudgetPerEdge*size))
			break
		}
	}
	// These levels take polynomial time, and a breach of one is a breach of most others.
	for _, g := range slices.Backward(goals) {
		if (g.level == readAtomic || g.level == causalCerone) && stronger[g.level]&x.wanted() != 0 {
			x.pursue(ctx, g, short)
		}
	}
	// A stronger level is often the easier to prove, since it leaves fewer orders to try.
	for _, g := range goals {
		if weaker[g.level]&x.wanted() != 0 {
			x.pursue(ctx, g, short)
		}
	}
	// What is still open gets the full budget.
	shared := x.budget / 3
	for _, g := range goals {
		switch wanted := x.wanted(); {
		case wanted.has(g.level), g.level == serializable && wanted.has(repeatableRead):
			x.pursue(ctx, g, short+x.budget)
		case weaker[g.level]&wanted != 0 && shared > short:
			shared -= x.pursue(ctx, g, shared)
		}
	}
	// The levels that nobody asked for are tried only if the history is small.
	spare := min(x.budget, spareBudget)
	for _, g := range goals {
		if spare > 2*polygraph.StepsPerEdge*size {
			spare -= x.pursue(ctx, g, spare/2)
		}
	}
}

// proveByCycles proves the levels that hold whenever no finding rules them out.
func (x *index) proveByCycles() {
	// Without rw edges, any topological order of the graph serves as the order of commits.
	decided := weaker[realtimeCommitted]
	x.ordersOpen = len(x.unordered) > 0
	for _, g := range goals {
		// If the order of all versions is known, the graph has every dependency, and the search for cycles
		// was exact. The order of appends that nobody read is not known, but any serial order of the
		// transactions gives them a legal one. Snapshot isolation must also keep their writers from
		// overlapping, which takes a search.
		if g.current == allReads && g.timing != atStart && (!x.ordersOpen || x.data == lists && g.timing == atCommit) {
			decided |= g.level.only()
		}
	}
	for l := range (decided &^ x.ruledOut).all() {
		x.proven |= weaker[l]
	}
}

// wanted returns the levels on which the verdict still depends.
func (x *index) wanted() levelSet {
	if x.decisive&x.ruledOut != 0 {
		return 0
	}
	return x.asked &^ (x.proven | x.ruledOut)
}

// pursue searches for an execution, unless the goal's level is settled. It returns the steps taken.
func (x *index) pursue(ctx context.Context, g goal, budget int) int {
	if (x.proven | x.ruledOut).has(g.level) || ctx.Err() != nil {
		return 0
	}
	s := &search{index: x, goal: g}
	outcome := polygraph.Solve(ctx, s.problem(), budget)
	switch outcome.Verdict {
	case checker.Valid:
		x.proven |= weaker[g.level]
	case checker.Invalid:
		x.add(s.explain(outcome.Proof))
	case checker.Unknown:
	}
	return outcome.Steps
}
