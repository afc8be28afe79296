// Package linearizable checks that a history could have come from one copy of an object, on which
// each operation took effect at an instant between its invocation and its completion.
//
// An operation that failed did not happen. One that ended in info, or never ended, may happen at
// any time after its invocation, or never. An update's arguments come from its invocation.
//
// Writes alone can always be put in order. So the verdict is Unknown unless some operation that
// depends on the state succeeded: a read, a compare-and-set, an acquire or a release. A read before
// the first write counts, because it tests the initial state.
//
// A result's Amounts hold "linearizable_prefix", the number of entries before the first
// completion that no order explains, when the verdict is Invalid and every key was decided.
package linearizable

import (
	"context"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options adjust a check. The zero value checks one object that starts as nil.
type Options struct {
	// Independent says that each value is [key value], and that each key is an object of its own.
	// A compare-and-set may be [key [old new]] or [key old new].
	Independent bool
	// Initial is the value with which each register or key starts.
	Initial history.Value
}

// part is the operations on one object.
type part struct {
	ops []history.Operation
	// key names the object if there are several.
	key string
	// paired says that values are [key value].
	paired bool
}

// unwrap takes the key out of a value.
func (p part) unwrap(v history.Value) history.Value {
	if p.paired {
		return keyed.WithoutKey(v)
	}
	return v
}

// argument returns the value with which an operation was invoked.
func (p part) argument(o history.Operation) history.Value { return p.unwrap(o.Invoke.Value) }

// outcome returns the value with which an operation succeeded, or else its argument.
func (p part) outcome(o history.Operation) history.Value { return p.unwrap(o.Value()) }

// interval gives each entry two positions, so that an operation of one entry still has a length.
func interval(o history.Operation) (start, end int32) {
	if o.Type() != history.OK {
		return int32(2 * o.Index), search.Never
	}
	return int32(2 * o.Index), int32(2*o.EndIndex + 1)
}

// entryAt returns the index in the history of the entry that has a position.
func entryAt(position int32) int { return int(position / 2) }

// finding is the verdict on one object.
type finding struct {
	verdict checker.Verdict
	anomaly checker.Anomaly
	// prefix is the number of leading entries that are linearizable, or -1 if that is not known.
	prefix int
}

// decider decides one object, or gives up once its search has expanded about patience
// configurations in a row without getting further.
type decider func(ctx context.Context, patience int) finding

const (
	maxAnomalies  = 10
	firstPatience = 1 << 13
)

var noOperations = judge.NothingObserved("the history is empty")

// earned turns a pass into Unknown if nothing that depends on the state was observed.
func earned(result checker.Result, h history.History, observed bool) checker.Result {
	reason := "no read succeeded"
	succeeded := func(op history.Op) bool { return op.Type == history.OK && !op.IsNemesis() }
	if !observed && !slices.ContainsFunc(h, succeeded) {
		reason = "no operation succeeded"
	}
	return judge.Earned(result, observed, reason)
}

// anySucceeded reports whether an operation with one of these names succeeded on any part.
func anySucceeded(parts []part, names ...string) bool {
	return slices.ContainsFunc(parts, func(p part) bool {
		return slices.ContainsFunc(p.ops, func(o history.Operation) bool {
			return o.Type() == history.OK && slices.Contains(names, o.F())
		})
	})
}

func byPairs(h history.History, opts Options) ([]part, error) {
	ops, err := h.Operations()
	if err != nil || !opts.Independent {
		return []part{{ops: ops}}, err
	}
	return byKey(ops, keyed.PairKey, true)
}

func byKey(ops []history.Operation, keyOf keyed.KeyFunc, paired bool) ([]part, error) {
	split, err := keyed.Split(ops, keyOf)
	parts := make([]part, len(split))
	for i, s := range split {
		parts[i] = part{ops: s.Ops, key: s.Key.Name(), paired: paired}
	}
	return parts, err
}

// compileAll compiles the parts in parallel, and returns the error of the first that has one.
func compileAll[T any](parts []part, compile func(part) (T, error)) ([]T, error) {
	compiled, errs := make([]T, len(parts)), make([]error, len(parts))
	keyed.Each(len(parts), func(i int) { compiled[i], errs[i] = compile(parts[i]) })
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	return compiled, nil
}

// checkParts checks each part by itself, which is exact because linearizability is a local property.
// observers names the operations that depend on the state.
func checkParts(
	ctx context.Context, h history.History, parts []part, compile func(part) (decider, error), observers ...string,
) (checker.Result, error) {
	deciders, err := compileAll(parts, compile)
	if err != nil {
		return checker.Result{}, err
	}
	return earned(decideInRounds(ctx, deciders), h, anySucceeded(parts, observers...)), nil
}

// decideInRounds gives each undecided object a larger budget in each round, so that a key that is hard
// to decide does not hide another that is plainly wrong. It gives up only when ctx ends.
func decideInRounds(ctx context.Context, deciders []decider) checker.Result {
	findings := make([]finding, len(deciders))
	for patience := firstPatience; ctx.Err() == nil; patience = min(patience, math.MaxInt/32) * 16 {
		if len(deciders) == 1 {
			patience = math.MaxInt / 2
		}
		keyed.Each(len(deciders), func(i int) {
			if findings[i].verdict != checker.Valid && ctx.Err() == nil {
				findings[i] = deciders[i](ctx, patience)
			}
		})
		if result := combine(findings); result.Verdict != checker.Unknown {
			return result
		}
	}
	return checker.Interrupted(ctx)
}

func combine(findings []finding) checker.Result {
	result := checker.Result{Verdict: checker.Valid}
	prefix := math.MaxInt
	for _, f := range findings {
		result.Verdict = result.Verdict.And(f.verdict)
		switch f.verdict {
		case checker.Valid:
		case checker.Invalid:
			// The earliest failure goes first, since it may have caused the others.
			result.Anomalies = append(result.Anomalies, f.anomaly)
			if last := len(result.Anomalies) - 1; f.prefix < prefix {
				prefix = f.prefix
				result.Anomalies[0], result.Anomalies[last] = f.anomaly, result.Anomalies[0]
			}
			result.Anomalies = result.Anomalies[:min(len(result.Anomalies), maxAnomalies)]
		default:
			prefix = -1
		}
	}
	if result.Verdict == checker.Invalid {
		result.RuledOut = []string{"linearizable"}
		result.Amounts = make(map[string]float64)
		if prefix >= 0 {
			result.Amounts["linearizable_prefix"] = float64(prefix)
		}
	}
	return result
}
