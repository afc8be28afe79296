package models

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/bank"
	"github.com/ordo-kv/ordo/jepsen/checker/causal"
	"github.com/ordo-kv/ordo/jepsen/checker/causalreverse"
	"github.com/ordo-kv/ordo/jepsen/checker/counter"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/race"
	"github.com/ordo-kv/ordo/jepsen/checker/linearizable"
	"github.com/ordo-kv/ordo/jepsen/checker/lock"
	"github.com/ordo-kv/ordo/jepsen/checker/longfork"
	"github.com/ordo-kv/ordo/jepsen/checker/queue"
	"github.com/ordo-kv/ordo/jepsen/checker/sequential"
	"github.com/ordo-kv/ordo/jepsen/checker/set"
	"github.com/ordo-kv/ordo/jepsen/checker/txn"
	"github.com/ordo-kv/ordo/jepsen/checker/uniqueids"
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
	name   string
	check  checkFunc[Options]
	keying keying
	// alwaysIndependent says that the values are [key value] whatever the options say.
	alwaysIndependent bool
	// everyKey says that the model promises that no update is lost, so that a pass needs an
	// observation of every key. For the other models, an observation of one key is enough.
	everyKey   bool
	hasInitial bool
	// transactional says that the model takes Elle's isolation levels and anomalies.
	transactional bool
	// levels are the consistency models that it can be asked for.
	levels []string
}

var table = []model{
	linearizability("register", linearizable.Register).withInitial(),
	linearizability("cas-register", linearizable.CASRegister).withInitial(),
	linearizability("multi-register", linearizable.MultiRegister).withInitial(),
	linearizability("mutex", linearizable.Mutex),
	linearizability("kv", linearizable.KV).withInitial(),
	transactions("list-append", txn.ListAppend),
	transactions("rw-register", txn.RWRegister).withInitial(),
	causality("causal", causal.Convergence),
	causality("session", causal.SessionGuarantees()...),
	causality(string(causal.ReadYourWrites), causal.ReadYourWrites),
	causality(string(causal.MonotonicReads), causal.MonotonicReads),
	causality(string(causal.MonotonicWrites), causal.MonotonicWrites),
	causality(string(causal.WritesFollowReads), causal.WritesFollowReads),
	{name: "causal-reverse", check: fixed(causalreverse.Check, causalreverse.Options{})},
	{name: "comments", check: fixed(causalreverse.Check, causalreverse.Options{})},
	{name: "sequential", keying: pairedValues, check: fixed(sequential.Check, sequential.Options{})},
	{name: "fenced-lock", check: fixed(lock.Check, lock.Options{})},
	{name: "counter", everyKey: true, check: fixed(counter.Check, counter.Options{})},
	{name: "set", everyKey: true, check: fixed(set.Check, set.Options{})},
	{
		name: "set-full", everyKey: true, levels: []string{"linearizable"},
		check: with(set.CheckFull, func(o Options) set.FullOptions {
			return set.FullOptions{Linearizable: len(o.ConsistencyModels) > 0}
		}),
	},
	{name: "queue", check: fixed(queue.Check, queue.Options{})},
	{name: "total-queue", everyKey: true, check: fixed(queue.CheckTotal, queue.Options{})},
	{name: "bank", check: with(bank.Check, func(o Options) bank.Options {
		return bank.Options{Total: o.TotalAmount, AllowNegative: o.AllowNegativeBalances}
	})},
	{name: "long-fork", check: with(longfork.Check, func(o Options) longfork.Options {
		return longfork.Options{GroupSize: o.GroupSize}
	})},
	{
		name: "race", keying: wholeHistory, levels: race.Questions(),
		check: with(race.Check, func(o Options) []string { return o.ConsistencyModels }),
	},

	// Maelstrom's workloads.
	{name: "g-counter", everyKey: true, check: fixed(counter.Check, counter.Options{Eventual: true})},
	{name: "pn-counter", everyKey: true, check: fixed(counter.Check, counter.Options{Eventual: true})},
	{name: "g-set", everyKey: true, check: fixed(set.CheckFull, set.FullOptions{Eventual: true})},
	{name: "broadcast", everyKey: true, check: fixed(set.CheckFull, set.FullOptions{Eventual: true})},
	{name: "unique-ids", check: fixed(uniqueids.Check, uniqueids.Options{})},
	linearizability("lin-kv", linearizable.CASRegister).withInitial().independent(),
	transactions("txn-list-append", txn.ListAppend),
	transactions("txn-rw-register", maelstromRegisters).withInitial(),
}

func (m model) withInitial() model {
	m.hasInitial = true
	return m
}

func (m model) independent() model {
	m.alwaysIndependent = true
	return m
}

func maelstromRegisters(ctx context.Context, h history.History, opts txn.Options) (checker.Result, error) {
	opts.Maelstrom = true
	return txn.RWRegister(ctx, h, opts)
}

func with[O any](check checkFunc[O], convert func(Options) O) checkFunc[Options] {
	return func(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
		return check(ctx, h, convert(opts))
	}
}

func fixed[O any](check checkFunc[O], opts O) checkFunc[Options] {
	return with(check, func(Options) O { return opts })
}

func linearizability(name string, check checkFunc[linearizable.Options]) model {
	return model{
		name: name, keying: wholeHistory,
		levels: []string{"linearizable", string(txn.StrictSerializable)},
		check: with(check, func(o Options) linearizable.Options {
			return linearizable.Options{Independent: o.Independent, Initial: o.Initial}
		}),
	}
}

func transactions(name string, check checkFunc[txn.Options]) model {
	return model{
		name: name, transactional: true, levels: convert[string](txn.Levels()),
		check: with(check, func(o Options) txn.Options {
			levels := convert[txn.Level](o.ConsistencyModels)
			return txn.Options{Levels: levels, Anomalies: o.Anomalies, Initial: o.Initial}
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
