package models

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/bank"
	"github.com/ordo-kv/ordo/jepsen/checker/causal"
	"github.com/ordo-kv/ordo/jepsen/checker/causalreverse"
	"github.com/ordo-kv/ordo/jepsen/checker/counter"
	"github.com/ordo-kv/ordo/jepsen/checker/linearizable"
	"github.com/ordo-kv/ordo/jepsen/checker/lock"
	"github.com/ordo-kv/ordo/jepsen/checker/longfork"
	"github.com/ordo-kv/ordo/jepsen/checker/set"
	"github.com/ordo-kv/ordo/jepsen/checker/txn"
	"github.com/ordo-kv/ordo/jepsen/history"
)

type checkFunc[O any] func(context.Context, history.History, O) (checker.Result, error)

// keying says what a checker needs in order to check keys apart.
type keying uint8

const (
	// bareValues: a history for each key, with the keys taken out of the values.
	bareValues keying = iota
	// pairedValues: a history for each key, with values still [key value].
	pairedValues
	// wholeHistory: nothing, since it splits the history itself.
	wholeHistory
)

type model struct {
	name       string
	check      checkFunc[Options]
	keying     keying
	hasInitial bool
	// levels are the consistency models that it can be asked for.
	levels []string
}

var table = []model{
	linearizability("register", linearizable.Register, true),
	linearizability("cas-register", linearizable.CASRegister, true),
	linearizability("multi-register", linearizable.MultiRegister, true),
	linearizability("mutex", linearizable.Mutex, false),
	linearizability("kv", linearizable.KV, true),
	transactions("list-append", txn.ListAppend),
	transactions("rw-register", txn.RWRegister),
	causality("causal", causal.Convergence),
	causality("session", causal.SessionGuarantees()...),
	causality(string(causal.ReadYourWrites), causal.ReadYourWrites),
	causality(string(causal.MonotonicReads), causal.MonotonicReads),
	causality(string(causal.MonotonicWrites), causal.MonotonicWrites),
	causality(string(causal.WritesFollowReads), causal.WritesFollowReads),
	{name: "causal-reverse", check: withoutOptions(causalreverse.Check)},
	{name: "fenced-lock", check: withoutOptions(lock.Check)},
	{name: "counter", check: withoutOptions(counter.Check)},
	{name: "set", check: withoutOptions(set.Check)},
	{name: "set-full", levels: []string{"linearizable"}, check: with(set.CheckFull, func(o Options) set.FullOptions {
		return set.FullOptions{Linearizable: len(o.ConsistencyModels) > 0}
	})},
	{name: "bank", check: with(bank.Check, func(o Options) bank.Options {
		return bank.Options{Total: o.TotalAmount, AllowNegative: o.AllowNegativeBalances}
	})},
	{name: "long-fork", check: with(longfork.Check, func(o Options) longfork.Options {
		return longfork.Options{GroupSize: o.GroupSize}
	})},
}

func with[O any](check checkFunc[O], convert func(Options) O) checkFunc[Options] {
	return func(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
		return check(ctx, h, convert(opts))
	}
}

func withoutOptions[O any](check checkFunc[O]) checkFunc[Options] {
	return with(check, func(Options) (defaults O) { return defaults })
}

func linearizability(name string, check checkFunc[linearizable.Options], hasInitial bool) model {
	return model{
		name: name, keying: wholeHistory, hasInitial: hasInitial,
		levels: []string{"linearizable", string(txn.StrictSerializable)},
		check: with(check, func(o Options) linearizable.Options {
			return linearizable.Options{Independent: o.Independent, Initial: o.Initial}
		}),
	}
}

func transactions(name string, check checkFunc[txn.Options]) model {
	return model{
		name: name, levels: convert[string](txn.Levels()),
		check: with(check, func(o Options) txn.Options {
			return txn.Options{Levels: convert[txn.Level](o.ConsistencyModels)}
		}),
	}
}

func causality(name string, defaults ...causal.Guarantee) model {
	return model{
		name: name, keying: pairedValues, hasInitial: true, levels: convert[string](causal.Guarantees()),
		check: with(causal.Check, func(o Options) causal.Options {
			if len(o.ConsistencyModels) == 0 {
				return causal.Options{Guarantees: defaults, Initial: o.Initial}
			}
			return causal.Options{Guarantees: convert[causal.Guarantee](o.ConsistencyModels), Initial: o.Initial}
		}),
	}
}

func convert[To, From ~string](names []From) []To {
	converted := make([]To, len(names))
	for i, name := range names {
		converted[i] = To(name)
	}
	return converted
}
