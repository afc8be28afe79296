// Package judge holds the steps that checkers share: the cases in which there is no verdict, and
// the wording and collection of anomalies.
package judge

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Run gives the operations of h to check, and returns its result unless ctx has ended or nothing
// succeeded. So check may return anything once ctx ends.
func Run(
	ctx context.Context, h history.History, check func([]history.Operation) (checker.Result, error),
) (checker.Result, error) {
	if ctx.Err() != nil {
		return checker.Interrupted(ctx), nil
	}
	ops, err := h.Operations()
	if err != nil {
		return checker.Result{}, err
	}
	if len(ops) == 0 {
		return NothingObserved("the history has no operations"), nil
	}
	result, err := check(ops)
	switch {
	case err != nil:
		return checker.Result{}, err
	case ctx.Err() != nil:
		return checker.Interrupted(ctx), nil
	case !slices.ContainsFunc(ops, func(o history.Operation) bool { return o.Type() == history.OK }):
		return NothingObserved("no operation succeeded"), nil
	}
	return result, nil
}

// Unknown returns a result with no verdict.
func Unknown(reason string) checker.Result {
	return checker.Result{Verdict: checker.Unknown, Reason: reason}
}

// NothingObserved returns the result for a history in which no operation could have shown an anomaly.
func NothingObserved(reason string) checker.Result {
	return checker.Result{Verdict: checker.Unknown, Reason: reason, NothingObserved: true}
}

// NoReads is the result of a check that judges reads, when none succeeded.
func NoReads() checker.Result { return NothingObserved("no read succeeded") }

// Earned returns result, unless it is Valid and nothing was observed. It then returns Unknown with
// the reason, and keeps the amounts.
func Earned(result checker.Result, observed bool, reason string) checker.Result {
	if result.Verdict == checker.Valid && !observed {
		result.Verdict, result.Reason, result.NothingObserved = checker.Unknown, reason, true
	}
	return result
}

// At says where an operation starts: by line, unless the file does not give each entry its own.
func At(o history.Operation) string {
	if o.Invoke.Line > 0 && !o.Invoke.SharesLine {
		return fmt.Sprintf("line %d", o.Invoke.Line)
	}
	return fmt.Sprintf("entry %d", o.Index)
}

// Brief returns a value as text that is short enough for a sentence.
func Brief(v history.Value) string { return display.Shorten(v.String(), 60) }

// IsCollection reports whether v is a list or a set. Nil counts as an empty one.
func IsCollection(v history.Value) bool {
	return v.IsNil() || v.Kind() == history.KindList || v.Kind() == history.KindSet
}

// RefuseLateValue returns an error for an update that is invoked with nil and succeeds with a value.
// That may be the value that the client chose to write, or the reply to a write of nil.
func RefuseLateValue(o history.Operation, invoked, completed history.Value) error {
	if !invoked.IsNil() || completed.IsNil() {
		return nil
	}
	return history.Errorf(o.Complete, "the %s is invoked with nil but completes with %s: "+
		"put the value written in both entries", o.F(), Brief(completed))
}

// WrittenTwice returns the error for a repeated write, in a model that finds a read's write by its value.
func WrittenTwice(o, first history.Operation, key, value history.Value) error {
	return history.Errorf(o.Invoke, "%s is written to key %s here and at %s, but this model needs each value to be "+
		"written to a key only once", Brief(value), Brief(key), At(first))
}

// InitialWritten returns the error for a write of the initial value, in such a model.
func InitialWritten(o history.Operation, value history.Value) error {
	return history.Errorf(o.Invoke, "%s is the initial value, so a read of it would not show whether this write "+
		"took effect", Brief(value))
}

// Cite adds an operation to the anomaly's evidence, once, and returns its place there.
func Cite(a *checker.Anomaly, o history.Operation) int {
	if i := slices.IndexFunc(a.Ops, func(e checker.Evidence) bool { return e.Index == o.Index }); i >= 0 {
		return i
	}
	a.Ops = append(a.Ops, checker.EvidenceOf(o))
	return len(a.Ops) - 1
}

// Anomaly returns an anomaly with the given operations as its evidence.
func Anomaly(name, key, explanation string, ops ...history.Operation) checker.Anomaly {
	a := checker.Anomaly{Type: name, Key: key, Explanation: explanation}
	for _, o := range ops {
		Cite(&a, o)
	}
	return a
}

// Examples keeps the first anomaly of each type.
type Examples []checker.Anomaly

// Lacks reports whether there is no example of this type yet. Callers ask before they build an explanation.
func (e Examples) Lacks(name string) bool {
	return !slices.ContainsFunc(e, func(a checker.Anomaly) bool { return a.Type == name })
}

// Add keeps an anomaly unless there is one of its type already.
func (e *Examples) Add(name, key, explanation string, ops ...history.Operation) {
	if e.Lacks(name) {
		*e = append(*e, Anomaly(name, key, explanation, ops...))
	}
}

// Result is Invalid if there is an example, and otherwise Valid.
func (e Examples) Result(amounts map[string]float64) checker.Result {
	if len(e) == 0 {
		return checker.Result{Verdict: checker.Valid, Amounts: amounts}
	}
	return checker.Result{Verdict: checker.Invalid, Anomalies: e, Amounts: amounts}
}
