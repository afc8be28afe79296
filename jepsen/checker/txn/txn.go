// Package txn checks histories of transactions against consistency levels, by Adya's definitions
// and the inference of dependencies that Elle introduced.
//
// A transaction's value is a list of micro-operations: [:r key value] with either
// [:append key element] or [:w key value]. Keys start empty, and no value goes to a key twice.
//
// A level holds if the versions of each key have an order under which the history has none of the
// level's anomalies. A check has three steps:
//
//  1. Reads are matched with writes (reads.go, list.go, register.go). That shows the anomalies that
//     need no cycle, and yields the dependencies that hold under every order of versions.
//  2. The dependencies are searched for cycles (find.go).
//  3. A level that is still open is settled by a search for an order of versions (settle.go).
//
// Two invariants make the verdicts trustworthy:
//
//   - Every finding holds under every order of versions, so Invalid is never a guess.
//   - A level is Valid only once it is in index.proven: an order was found, or step 2 decides the
//     level exactly. A level that is neither proven nor ruled out is Unknown.
package txn

import (
	"context"
	"errors"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options say what a history is checked against.
type Options struct {
	// Levels must all hold. If both Levels and Anomalies are empty, the level is StrictSerializable.
	Levels []Level
	// Anomalies are forbidden as well. They go by Elle's names, such as "G1" or "G-single-process".
	Anomalies []string
	// Initial is what a register holds before its first write. Lists always start empty.
	Initial history.Value
	// Maelstrom judges registers at the weakest levels as Maelstrom's txn-rw-register workload does.
	// At read-uncommitted, a write is taken to follow the version that its transaction had read. At
	// read-committed, a transaction may miss its own write.
	Maelstrom bool
}

// ListAppend checks transactions that read lists and append to them.
//
// The verdict is Unknown if the search for an order of writes gives up, or if no read could have
// seen a write.
func ListAppend(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	if !opts.Initial.IsNil() {
		return checker.Result{}, errors.New("a list starts empty, and takes no initial value")
	}
	return check(ctx, h, opts, lists)
}

// RWRegister checks transactions that read and overwrite registers, as ListAppend does for lists.
func RWRegister(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return check(ctx, h, opts, registers)
}

func check(ctx context.Context, h history.History, opts Options, data datatype) (checker.Result, error) {
	q, err := newQuestion(opts.Levels, opts.Anomalies)
	if err != nil {
		return checker.Result{}, err
	}
	analysis, err := analyze(ctx, h, newSettings(data, opts, q))
	if err != nil {
		return checker.Result{}, err
	}
	return analysis.answer(q), nil
}

// settings say how a history is read, and on which levels the search spends its budget.
type settings struct {
	data      datatype
	initial   history.Value
	maelstrom bool
	// asked are the levels to settle. If a level in decisive is ruled out, the rest no longer matter.
	asked, decisive levelSet
	// budget is the number of steps that the search of one level may take.
	budget int
}

func newSettings(data datatype, opts Options, q question) settings {
	s := settings{data: data, initial: opts.Initial, asked: q.levels, decisive: q.levels, budget: fullBudget}
	s.maelstrom = opts.Maelstrom && data == registers
	for _, p := range q.phenomena {
		s.asked |= p.level.only()
	}
	return s
}

// AnalyzeListAppend is ListAppend for a caller who wants a result for each of several levels.
func AnalyzeListAppend(ctx context.Context, h history.History) (*Analysis, error) {
	return analyze(ctx, h, settings{data: lists, asked: everyLevel, budget: fullBudget})
}

// AnalyzeRWRegister is RWRegister for a caller who wants a result for each of several levels.
func AnalyzeRWRegister(ctx context.Context, h history.History) (*Analysis, error) {
	return analyze(ctx, h, settings{data: registers, asked: everyLevel, budget: fullBudget})
}

func analyze(ctx context.Context, h history.History, s settings) (*Analysis, error) {
	var a Analysis
	var err error
	a.outcome, err = judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		x, err := newIndex(ctx, ops, s)
		if err != nil {
			return checker.Result{}, err
		}
		for _, step := range []func(context.Context){x.infer, x.linkOrders, x.findCycles, x.settleLevels} {
			if ctx.Err() == nil {
				step(ctx)
			}
		}
		a.conclusions, a.observed = x.conclusions, x.observed()
		return checker.Result{Amounts: x.amounts}, nil
	})
	if err != nil {
		return nil, err
	}
	return &a, nil
}

func (x *index) infer(ctx context.Context) {
	if x.data == lists {
		x.inferLists(ctx)
	} else {
		x.inferRegisters(ctx)
	}
	x.byValue = nil // frees its memory for the graph
}
