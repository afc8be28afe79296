package driver

import (
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
)

// plans has a row for each name in workload.Names.
var plans = map[string]func(*Config) (plan, error){
	"register":       newRegister,
	"race":           newRace,
	"list-append":    newListAppend,
	"bank":           newBank,
	"set":            newSet,
	"counter":        newCounter,
	"long-fork":      newLongFork,
	"causal-reverse": newCausalReverse,
	"session":        newSession,
	"lock":           newLock,
}

// plan defines a workload: the script of one round, the final reads, and the checks of its history.
type plan struct {
	// first, if not nil, must succeed before the first round starts.
	first *operation
	// play plays one round, which has about size operations.
	play func(*round)
	size int
	// leastRate, if not 0, raises the default rate of a workload whose anomalies are rare.
	leastRate int
	// final returns the reads that cover these keys. Every node makes them at the end.
	final func(keys []int) []operation
	// noReads says that the answers to the writes are all that the checks need.
	noReads bool
	// crdt, if not empty, says that the keys are CRDTs of this type.
	crdt kv.CRDTType
	// checks has the workload's main check first.
	checks []check
	// asksMinority adds the check serves-in-minority to a run with a partition.
	asksMinority bool
	// stamps, if not nil, adds the check monotonic-timestamps.
	stamps *timestamps
	// method says how the clients make do without a primitive that the store lacks.
	method string
}

// check is one question put to a history.
type check struct {
	name string
	// needs is the guarantee under which the check must pass.
	needs workload.Guarantee
	// model names the checker, as ordo check --model does (jepsen/checker/models/table.go).
	model   string
	options models.Options
	// emulated says that the clients stand in for a primitive with several requests. The check can
	// then fail on a store that keeps all its promises, so it is never held against the store.
	emulated bool
	// lost, if not nil, counts the lost writes in place of the checker.
	lost func([]history.Operation) int
}

// atLevel returns a check that is named after the consistency model that it asks of a checker.
func atLevel(model, name string, needs workload.Guarantee) check {
	return check{name: name, needs: needs, model: model, options: models.Options{ConsistencyModels: []string{name}}}
}

// command returns the command line that repeats the check on a saved history.
func (c check) command() string {
	command := "ordo check --model " + c.model
	if c.options.Independent {
		command += " --independent"
	}
	if levels := c.options.ConsistencyModels; len(levels) > 0 {
		command += " --consistency-models " + strings.Join(levels, ",")
	}
	return command
}

// emulate marks every check as emulated, by the method described.
func (p *plan) emulate(method string) {
	p.method = method
	for i := range p.checks {
		p.checks[i].emulated = true
	}
}

// transactional marks a plan that needs transactions, if the store has none.
func transactional(config *Config, p plan) plan {
	if !config.can(kv.CapTxn) {
		p.emulate("the store has no transactions, so each operation of one is a request of its own")
		if config.can(kv.CapSiblings) {
			p.method += "; of siblings that it cannot merge, a read takes the largest"
		}
	}
	return p
}

// eachKey returns a plan's final function for a read of one key.
func eachKey(read func(key int) operation) func([]int) []operation {
	return func(keys []int) []operation {
		return each(len(keys), func(i int) operation { return read(keys[i]) })
	}
}

// each returns the results of f for 0 to n-1.
func each[T any](n int, f func(int) T) []T {
	results := make([]T, n)
	for i := range results {
		results[i] = f(i)
	}
	return results
}
