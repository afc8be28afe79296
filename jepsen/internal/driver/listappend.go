package driver

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

const (
	listsAtOnce  = 6
	longestTxn   = 4
	txnsPerLists = 100
)

// listStep reads a list, or appends to it if element is not 0.
type listStep struct {
	list    int
	element int64
}

// newListAppend runs transactions that read lists and append to them. Each read shows the order of
// all earlier appends, from which the checker finds the transactions' dependencies.
func newListAppend(config *Config) (plan, error) {
	spans := config.lasting(txnsPerLists)
	level := func(name string, needs workload.Guarantee) check {
		return check{name: name, needs: needs, model: "list-append", options: models.Options{ConsistencyModels: []string{name}}}
	}
	return transactional(config, plan{
		next: func(c *client) operation {
			first := spans.current(c) * listsAtOnce
			return listTxn(c, each(1+c.random.IntN(longestTxn), func(int) listStep {
				step := listStep{list: first + c.random.IntN(listsAtOnce)}
				if c.random.IntN(2) == 0 {
					step.element = c.unique()
				}
				return step
			}))
		},
		final: func(c *client) []operation {
			return each(spans.used(), func(span int) operation {
				return listTxn(c, each(listsAtOnce, func(i int) listStep { return listStep{list: span*listsAtOnce + i} }))
			})
		},
		keys:   func() []string { return each(spans.used()*listsAtOnce, config.key) },
		checks: []check{level("serializable", workload.Serializable), level("strict-serializable", workload.StrictSerializable)},
	}), nil
}

// transactional marks a plan that needs transactions, if the store has none.
func transactional(config *Config, p plan) plan {
	if !config.can(kv.CapTxn) {
		p.method, p.unsafe = oneByOne, true
	}
	return p
}

func microOp(f string, key int, value history.Value) history.Value {
	return history.List(history.Keyword(f), integer(key), value)
}

func listTxn(c *client, steps []listStep) operation {
	ops, shown := make([]kv.Op, len(steps)), make([]history.Value, len(steps))
	readOnly := true
	for i, step := range steps {
		ops[i], shown[i] = kv.Op{Kind: kv.OpGet, Key: c.key(step.list)}, microOp("r", step.list, history.Value{})
		if step.element != 0 {
			ops[i].Kind, ops[i].Value = kv.OpAppend, encodeElement(step.element)
			shown[i], readOnly = microOp("append", step.list, history.Int(step.element)), false
		}
	}
	return operation{f: "txn", value: history.List(shown...), readOnly: readOnly, run: func(ctx context.Context) (history.Value, error) {
		results, err := c.transact(ctx, ops...)
		if err != nil {
			return history.Value{}, err
		}
		for i, step := range steps {
			if step.element == 0 {
				shown[i] = microOp("r", step.list, history.List(decodeList(results[i].Value)...))
			}
		}
		return history.List(shown...), nil
	}}
}
