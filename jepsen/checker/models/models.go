// Package models checks a history against a model chosen by name, as "ordo check" does.
package models

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/txn"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options adjust a check. Each is the flag of "ordo check" with the same name.
type Options struct {
	// Independent says that each value is [key value], and that keys are checked apart. A
	// history whose entries have a key field is always checked key by key.
	Independent bool
	// Initial is the starting value, for the models of registers.
	Initial history.Value
	// ConsistencyModels must all hold. They are isolation levels for list-append and rw-register,
	// guarantees for causal and session, and "linearizable" for set-full.
	ConsistencyModels []string
	// Anomalies are forbidden in addition to ConsistencyModels, for list-append and rw-register.
	// If there are some and ConsistencyModels is empty, nothing else is forbidden.
	Anomalies []string
	// GroupSize is the number of keys in a read of long-fork, or 0 for any number.
	GroupSize int
	// TotalAmount is the sum of bank's balances. If it is nil, the first read gives it.
	TotalAmount *int64
	// AllowNegativeBalances lets bank's accounts be overdrawn.
	AllowNegativeBalances bool
}

// Names returns the name of every model.
func Names() []string {
	names := make([]string, len(table))
	for i, m := range table {
		names[i] = m.name
	}
	return names
}

// Validate returns the error that Check would give for this model and these options on any history.
func Validate(name string, opts Options) error {
	_, err := lookUp(name, opts)
	return err
}

// Check checks a history against the named model. If ctx ends first, the verdict is Unknown and the
// reason is the context's cause. A history that does not fit the model gives a *history.Error.
func Check(ctx context.Context, h history.History, name string, opts Options) (checker.Result, error) {
	m, err := lookUp(name, opts)
	switch {
	case err != nil:
		return checker.Result{}, err
	case ctx.Err() != nil:
		return checker.Interrupted(ctx), nil
	case len(h) == 0:
		return judge.NothingObserved("the history is empty"), nil
	}
	opts.Independent = opts.Independent || m.alwaysIndependent
	if keyed.HasField(h) {
		return m.runByField(ctx, h, opts)
	}
	result, err := m.run(ctx, h, opts)
	if err != nil && !opts.Independent {
		err = m.suggestIndependent(ctx, h, opts, err)
	}
	return result, err
}

func find(name string) (model, error) {
	bare := name
	for _, tool := range []string{"knossos-", "elle-", "jepsen-"} { // older releases of elle-cli use these
		bare = strings.TrimPrefix(bare, tool)
	}
	i := slices.IndexFunc(table, func(m model) bool { return m.name == bare })
	if i < 0 {
		return model{}, fmt.Errorf("unknown model %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	return table[i], nil
}

// lookUp finds a model, and makes sure that the options suit it.
func lookUp(name string, opts Options) (model, error) {
	m, err := find(name)
	switch {
	case err != nil:
		return m, err
	case !opts.Initial.IsNil() && !m.hasInitial:
		return m, fmt.Errorf("the %s model takes no initial value", m.name)
	case len(opts.Anomalies) > 0 && !m.transactional:
		return m, fmt.Errorf("the %s model takes no anomalies", m.name)
	case len(opts.ConsistencyModels) > 0 && len(m.levels) == 0:
		return m, fmt.Errorf("the %s model takes no consistency models", m.name)
	}
	for _, level := range opts.ConsistencyModels {
		if !m.takes(level) {
			return m, fmt.Errorf("unknown consistency model %q for %s: choose from %s", level,
				m.name, strings.Join(m.levels, ", "))
		}
	}
	for _, anomaly := range opts.Anomalies {
		if err := txn.ParseAnomaly(anomaly); err != nil {
			return m, err
		}
	}
	return m, nil
}

func (m model) takes(level string) bool {
	return slices.Contains(m.levels, level) || m.transactional && isElleLevel(level)
}

func isElleLevel(name string) bool {
	_, err := txn.ParseLevel(name)
	return err == nil
}

// ignoreLevels lists the models for which elle-cli accepts any of Elle's levels, and ignores it.
var ignoreLevels = []string{
	"register", "cas-register", "mutex", "bank", "long-fork", "counter", "set", "set-full", "comments", "sequential",
}

// Prune returns opts without those that elle-cli accepts for the named model and that have no effect
// on it, and the flags that it removed. Other options that do not suit the model stay for Validate
// to refuse.
func Prune(name string, opts Options) (pruned Options, removed []string) {
	m, err := find(name)
	if err != nil {
		return opts, nil
	}
	pruned = opts
	remove := func(flag string, given, used bool) bool {
		if given && !used {
			removed = append(removed, flag)
		}
		return !used
	}
	if remove("--anomalies", len(opts.Anomalies) > 0, m.transactional) {
		pruned.Anomalies = nil
	}
	if remove("--group-size", opts.GroupSize != 0, m.name == "long-fork") {
		pruned.GroupSize = 0
	}
	if remove("--total-amount", opts.TotalAmount != nil, m.name == "bank") {
		pruned.TotalAmount = nil
	}
	if remove("--allow-negative-balances", opts.AllowNegativeBalances, m.name == "bank") {
		pruned.AllowNegativeBalances = false
	}
	pruned.ConsistencyModels = slices.DeleteFunc(slices.Clone(opts.ConsistencyModels), func(level string) bool {
		ignored := slices.Contains(ignoreLevels, m.name) && isElleLevel(level) && !m.takes(level)
		return remove("--consistency-models "+level, true, !ignored)
	})
	return pruned, removed
}
