package models

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

const maxAnomalies = 20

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
		return checker.Result{Verdict: checker.Unknown, Reason: "the history has no operations"}, nil
	}
	results, errs := make([]checker.Result, len(parts)), make([]error, len(parts))
	keyed.Each(len(parts), func(i int) { results[i], errs[i] = m.checkKey(ctx, h, parts[i], opts) })
	if err := cmp.Or(errs...); err != nil {
		return checker.Result{}, err
	}
	result := merge(results)
	if result.Verdict == checker.Unknown && ctx.Err() != nil {
		return checker.Interrupted(ctx), nil
	}
	return result, nil
}

// checkKey checks the history of one key, and reports in terms of the whole.
func (m model) checkKey(ctx context.Context, whole history.History, part keyed.Part, opts Options) (checker.Result, error) {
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

func merge(results []checker.Result) checker.Result {
	merged := checker.Result{Verdict: checker.Valid, Amounts: make(map[string]float64)}
	for _, r := range results {
		merged.Verdict = merged.Verdict.And(r.Verdict)
		merged.Reason = cmp.Or(merged.Reason, r.Reason)
		room := maxAnomalies - len(merged.Anomalies)
		merged.Anomalies = append(merged.Anomalies, r.Anomalies[:min(room, len(r.Anomalies))]...)
		for _, level := range r.RuledOut {
			if !slices.Contains(merged.RuledOut, level) {
				merged.RuledOut = append(merged.RuledOut, level)
			}
		}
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
	return merged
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
	return &history.Error{Line: misfit.Line, Cause: misfit.Cause + "; the values look like [key value] pairs, so try " + hint}
}
