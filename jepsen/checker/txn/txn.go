// Package txn checks histories of transactions against isolation levels, by Adya's definitions and
// the inference of dependencies that Elle introduced.
//
// A transaction's value is a list of micro-operations: [:r key value] with either
// [:append key element] or [:w key value]. Keys start empty, and no value goes to a key twice.
//
// A check has three steps, and each reports only what no execution can explain:
//
//  1. Reads are matched with writes. That shows the anomalies that need no cycle, and yields the
//     dependencies that hold in every execution.
//  2. The dependencies are searched for cycles. Whether a level forbids one is decided exactly, in
//     linear time; only the hunt for shorter and more specific examples has a budget.
//  3. Where the history leaves the order of a key's writes open, a bounded search looks for an
//     order that the level allows.
package txn

import (
	"context"
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options say what a history is checked against.
type Options struct {
	// Levels must all hold. The default is StrictSerializable.
	Levels []Level
}

// ListAppend checks transactions that read lists and append to them.
func ListAppend(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return check(ctx, h, opts, lists)
}

// RWRegister checks transactions that read and overwrite registers.
func RWRegister(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return check(ctx, h, opts, registers)
}

func check(ctx context.Context, h history.History, opts Options, data datatype) (checker.Result, error) {
	asked, err := setOf(opts.Levels)
	if err != nil {
		return checker.Result{}, err
	}
	analysis, err := analyze(ctx, h, data, asked)
	if err != nil {
		return checker.Result{}, err
	}
	return analysis.Result(opts.Levels...), nil
}

// Analysis is what one history shows about every level.
type Analysis struct {
	outcome  checker.Result // Unknown with a reason, or else only amounts
	findings findings
	unproven levelSet
}

// AnalyzeListAppend is ListAppend for a caller who wants a result for each of several levels.
func AnalyzeListAppend(ctx context.Context, h history.History) (*Analysis, error) {
	return analyze(ctx, h, lists, everyLevel)
}

// AnalyzeRWRegister is RWRegister for a caller who wants a result for each of several levels.
func AnalyzeRWRegister(ctx context.Context, h history.History) (*Analysis, error) {
	return analyze(ctx, h, registers, everyLevel)
}

func analyze(ctx context.Context, h history.History, data datatype, asked levelSet) (*Analysis, error) {
	var a Analysis
	var err error
	a.outcome, err = judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		x, err := newIndex(ctx, ops, data)
		if err != nil {
			return checker.Result{}, err
		}
		x.asked = asked
		for _, step := range []func(context.Context){x.infer, x.linkOrders, x.findCycles, x.searchOrders} {
			if ctx.Err() == nil {
				step(ctx)
			}
		}
		a.findings, a.unproven = x.findings, x.unproven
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

// Result gives the verdict on the given levels together, by default StrictSerializable, with the
// anomalies that they forbid. RuledOut lists every level that is ruled out, asked for or not.
//
// The amount "unproven" is 1 if the verdict is Valid because no anomaly follows from the
// dependencies, but the search of the remaining orders of writes ran out of budget.
func (a *Analysis) Result(levels ...Level) checker.Result {
	asked, err := setOf(levels)
	if err != nil {
		return judge.Unknown(err.Error())
	}
	if a.outcome.Verdict == checker.Unknown {
		return a.outcome
	}
	var examples judge.Examples
	for _, f := range a.findings {
		if f.forbiddenBy&asked != 0 && examples.Lacks(f.Type) {
			examples = append(examples, f.Anomaly)
		}
	}
	result := examples.Result(maps.Clone(a.outcome.Amounts))
	result.RuledOut = a.findings.ruledOut().names()
	if result.Verdict == checker.Valid && a.unproven&asked != 0 {
		result.Amounts["unproven"] = 1
	}
	return result
}

type finding struct {
	checker.Anomaly
	forbiddenBy levelSet
}

type findings []finding

func (fs findings) lacks(name string) bool {
	return !slices.ContainsFunc(fs, func(f finding) bool { return f.Type == name })
}

func (fs findings) ruledOut() levelSet {
	var set levelSet
	for _, f := range fs {
		set |= f.forbiddenBy
	}
	return set
}
