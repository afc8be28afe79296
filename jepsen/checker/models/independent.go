package models

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

const maxAnomalies = 20

// runByField checks a history whose entries name their keys in a field of their own.
func (m model) runByField(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	paired, err := keyed.FromField(h)
	if err != nil {
		return checker.Result{}, err
	}
	// A model whose values are [key value] anyway relates the keys to each other, so it gets them all.
	opts.Independent = opts.Independent || m.keying != pairedValues
	return m.run(ctx, paired, opts)
}

func (m model) run(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	if !opts.Independent || m.keying == wholeHistory {
		return m.check(ctx, h, opts)
	}
	ops, err := h.Operations()
	if err != nil {
		return checker.Result{}, err
	}
	parts, err := keyed.Split(ops, keyed.PairKey)
	if err != nil {
		return checker.Result{}, err
	}
	if len(parts) == 0 {
		return judge.NothingObserved("the history has no operations"), nil
	}
	results, errs := make([]checker.Result, len(parts)), make([]error, len(parts))
	keyed.Each(len(parts), func(i int) { results[i], errs[i] = m.checkKey(ctx, h, parts[i], opts) })
	if err := cmp.Or(errs...); err != nil {
		return checker.Result{}, err
	}
	result := m.merge(results)
	if result.Verdict == checker.Unknown && ctx.Err() != nil {
		return checker.Interrupted(ctx), nil
	}
	return result, nil
}

// checkKey checks the history of one key, and reports in terms of the whole.
func (m model) checkKey(
	ctx context.Context, whole history.History, part keyed.Part, opts Options,
) (checker.Result, error) {
	var positions []int
	for _, o := range part.Ops {
		positions = append(positions, o.Index)
		if o.EndIndex > o.Index {
			positions = append(positions, o.EndIndex)
		}
	}
	slices.Sort(positions)
	h := make(history.History, len(positions))
	for i, position := range positions {
		h[i] = whole[position]
		if m.keying == bareValues && keyed.IsPair(h[i].Value) {
			h[i].Value = h[i].Value.At(1)
		}
	}
	result, err := m.check(ctx, h, opts)
	if result.Reason != "" {
		result.Reason = fmt.Sprintf("key %s: %s", part.Key.Name(), result.Reason)
	}
	for i := range result.Anomalies {
		anomaly := &result.Anomalies[i]
		if anomaly.Key == "" || m.keying == pairedValues {
			anomaly.Key = part.Key.Name()
		} else {
			anomaly.Key = part.Key.Name() + "/" + anomaly.Key
		}
		for j := range anomaly.Ops {
			e := &anomaly.Ops[j]
			e.Index = positions[e.Index]
			if e.EndIndex >= 0 {
				e.EndIndex = positions[e.EndIndex]
			}
		}
	}
	return result, err
}

// merge combines the results of the keys. A test that runs out of time usually leaves its last keys
// barely used, so a key on which nothing was observed makes the verdict Unknown only if m.everyKey is
// set, or if the same is true of every key.
func (m model) merge(results []checker.Result) checker.Result {
	merged := checker.Result{Verdict: checker.Valid, NothingObserved: true, Amounts: make(map[string]float64)}
	excused := !m.everyKey && slices.ContainsFunc(results, func(r checker.Result) bool { return !r.NothingObserved })
	unobserved := 0
	for _, r := range results {
		if r.NothingObserved && excused {
			unobserved++
		} else {
			merged.Verdict, merged.Reason = merged.Verdict.And(r.Verdict), cmp.Or(merged.Reason, r.Reason)
		}
		merged.NothingObserved = merged.NothingObserved && r.NothingObserved
		merged.RuledOut, merged.Notes = union(merged.RuledOut, r.RuledOut), union(merged.Notes, r.Notes)
		room := maxAnomalies - len(merged.Anomalies)
		merged.Anomalies = append(merged.Anomalies, r.Anomalies[:min(room, len(r.Anomalies))]...)
		for name, amount := range r.Amounts {
			if strings.HasPrefix(name, "max_") {
				merged.Amounts[name] = max(merged.Amounts[name], amount)
			} else {
				merged.Amounts[name] += amount
			}
		}
	}
	if merged.Verdict != checker.Unknown {
		merged.Reason = ""
	}
	if unobserved > 0 {
		merged.Notes = append(merged.Notes,
			fmt.Sprintf("nothing was observed on %d of the %d keys", unobserved, len(results)))
	}
	return merged
}

func union(names, more []string) []string {
	for _, name := range more {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// suggestIndependent adds a hint to the error if the history would fit as one of many keys.
func (m model) suggestIndependent(ctx context.Context, h history.History, opts Options, cause error) error {
	const (
		hint   = "--independent"
		sample = 200 // entries, so that the error stays quick
	)
	misfit, ok := errors.AsType[*history.Error](cause)
	if !ok || strings.Contains(misfit.Cause, hint) {
		return cause
	}
	h = h[:min(len(h), sample)]
	if _, err := m.run(ctx, h, opts); err == nil {
		return cause
	}
	opts.Independent = true
	if _, err := m.run(ctx, h, opts); err != nil {
		return cause
	}
	advice := "; the values look like [key value] pairs, so try " + hint
	return &history.Error{Line: misfit.Line, Cause: misfit.Cause + advice}
}
