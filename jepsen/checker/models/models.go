// Package models checks a history against a model chosen by name, as "ordo check" does.
package models

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options adjust a check. Each is the flag of "ordo check" with the same name.
type Options struct {
	// Independent says that each value is [key value], and that keys are checked apart.
	Independent bool
	// Initial is the starting value, for the models of registers.
	Initial history.Value
	// ConsistencyModels must all hold. They are isolation levels for list-append and rw-register,
	// guarantees for causal and session, and "linearizable" for set-full.
	ConsistencyModels []string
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
		return checker.Result{Verdict: checker.Unknown, Reason: "the history is empty"}, nil
	}
	result, err := m.run(ctx, h, opts)
	if err != nil && !opts.Independent {
		err = m.suggestIndependent(ctx, h, opts, err)
	}
	return result, err
}

func lookUp(name string, opts Options) (model, error) {
	bare := name
	for _, tool := range []string{"knossos-", "elle-", "jepsen-"} { // as older releases of elle-cli had it
		bare = strings.TrimPrefix(bare, tool)
	}
	i := slices.IndexFunc(table, func(m model) bool { return m.name == bare })
	if i < 0 {
		return model{}, fmt.Errorf("unknown model %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	m := table[i]
	if !opts.Initial.IsNil() && !m.hasInitial {
		return m, fmt.Errorf("the %s model takes no initial value", m.name)
	}
	for _, level := range opts.ConsistencyModels {
		if len(m.levels) == 0 {
			return m, fmt.Errorf("the %s model takes no consistency models", m.name)
		}
		if !slices.Contains(m.levels, level) {
			return m, fmt.Errorf("unknown consistency model %q for %s: choose from %s", level, m.name, strings.Join(m.levels, ", "))
		}
	}
	return m, nil
}
