package checker

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// EvidenceOf returns an operation in the form in which a person reads it.
func EvidenceOf(o history.Operation) Evidence {
	e := Evidence{
		Index:    o.Index,
		EndIndex: o.EndIndex,
		Line:     o.Invoke.Line,
		Time:     o.Invoke.Time,
		Process:  o.Invoke.Process.Name(),
		Node:     o.Invoke.Node,
		Type:     o.Type().String(),
		F:        o.F(),
		Value:    o.Value().String(),
	}
	if o.Complete != nil {
		e.EndLine, e.EndTime = o.Complete.Line, o.Complete.Time
		if o.Complete.Node != "" {
			e.Node = o.Complete.Node
		}
	}
	return e
}

// Interrupted returns the result of a check that stopped because ctx ended.
func Interrupted(ctx context.Context) Result {
	reason := "the check was interrupted"
	if cause := context.Cause(ctx); cause != nil {
		reason = cause.Error()
	}
	return Result{Verdict: Unknown, Reason: reason}
}
