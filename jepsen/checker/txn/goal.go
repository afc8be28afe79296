package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
)

// goal defines a level by the executions that it allows. In all of them the transactions commit in
// one order, which gives the order of each key's versions, and read only what has committed.
type goal struct {
	level level
	// order is what the order of commits must respect.
	order ordering
	// current says which reads must return the latest version.
	current currency
	timing  timing
	// sees says whose writes the other reads must not miss.
	sees visibility
	// anomaly names a breach in a history of lists, where the order of versions is mostly known.
	anomaly string
}

// currency selects reads.
type currency uint8

const (
	noReads currency = iota
	// cursorReads are the reads of a key that their transaction goes on to write.
	cursorReads
	// updaterReads are all the reads of transactions that write.
	updaterReads
	allReads
)

// timing says when a transaction reads.
type timing uint8

const (
	// atCommit: a transaction takes no time.
	atCommit timing = iota
	// atStart: it reads at its start, and commits later.
	atStart
	// atStartFirstWins: the same, and two writers of one key never overlap.
	atStartFirstWins
)

var (
	direct         = route{hops: []uint8{wr}}
	ownSession     = route{hops: []uint8{process}}
	readBefore     = route{hops: []uint8{process, wr}}
	authorsWrites  = route{hops: []uint8{wr, process}}
	authorsSources = route{hops: []uint8{wr, process, wr}}
)

// goals has the strongest first, since an execution that meets one proves all that it implies. The
// levels up to strong-read-committed need no goal: the search for cycles decides them.
var goals = []goal{
	{level: strict, order: realtimeOrder, current: allReads},
	{level: sessionSerializable, order: processOrder, current: allReads},
	{level: serializable, current: allReads},
	{level: realtimeSnapshot, order: realtimeOrder, current: allReads, timing: atStartFirstWins},
	{level: sessionSnapshot, order: processOrder, current: allReads, timing: atStartFirstWins},
	{level: snapshot, current: allReads, timing: atStartFirstWins},
	{level: updateSerializable, current: updaterReads, sees: transitively(wr | ww | rw), anomaly: "G-update"},
	{level: consistentView, current: cursorReads, sees: transitively(wr | ww), anomaly: "G-single"},
	{level: prefix, current: allReads, timing: atStart, anomaly: "long-fork"},
	{level: sessionCausal, order: processOrder, sees: transitively(wr | process), anomaly: "causality-violation"},
	{level: pram, order: processOrder, sees: along(ownSession, readBefore, authorsWrites), anomaly: "PRAM"},
	{level: writesFollowReads, order: processOrder, sees: along(authorsSources), anomaly: "writes-follow-reads"},
	{level: monotonicWrites, order: processOrder, sees: along(authorsWrites), anomaly: "monotonic-writes"},
	{level: monotonicReads, order: processOrder, sees: along(readBefore), anomaly: "monotonic-reads"},
	{level: readYourWrites, order: processOrder, sees: along(ownSession), anomaly: "read-your-writes"},
	{level: causalCerone, sees: transitively(wr), anomaly: "causality-violation"},
	{level: updateAtomic, current: cursorReads, sees: along(direct), anomaly: "G-single"},
	{level: cursorStability, current: cursorReads, anomaly: "G-cursor"},
	{level: monotonicView, sees: transitively(wr | ww).soFar(), anomaly: "G-monotonic"},
	{level: readAtomic, sees: along(direct), anomaly: "fractured-read"},
	{level: monotonicAtomicView, sees: along(direct).soFar(), anomaly: "fractured-read"},
}

// Budgets count steps and not time, so that a verdict is the same on every machine.
const (
	// fullBudget is for each level that was asked for. The levels that imply one share a third as much.
	fullBudget = 1 << 31
	// The short budget is for a first try at a level. It grows with the history.
	shortBudget, shortBudgetPerEdge = 1 << 22, 256
	// spareBudget is shared by the levels that can only add to the list of those ruled out.
	spareBudget = 1 << 23
)

// settleLevels proves or refutes the levels that no finding has ruled out, the cheapest way first.
func (x *index) settleLevels(ctx context.Context) {
	x.proveByCycles()
	size := len(x.edges) + int(x.nodes)
	short := min(x.budget, shortBudget+shortBudgetPerEdge*size)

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
	shared := x.budget / 3
	for _, g := range goals {
		switch wanted := x.wanted(); {
		case wanted.has(g.level), g.level == serializable && wanted.has(repeatableRead):
			x.pursue(ctx, g, short+x.budget)
		case weaker[g.level]&wanted != 0 && shared > short:
			shared -= x.pursue(ctx, g, shared)
		}
	}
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
		// The graph is complete if no order is open. Appends that nobody read are open, but they fit
		// any serial order: only a snapshot needs them kept apart.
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
