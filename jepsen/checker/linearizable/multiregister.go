package linearizable

import (
	"context"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// MultiRegister checks a history of transactions on several registers. Each value is a list of
// steps [read key value] and [write key value], which may be shortened to r and w.
func MultiRegister(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	parts, err := byPairs(h, opts)
	if err != nil {
		return checker.Result{}, err
	}
	parsed, err := compileAll(parts, func(p part) (*transactions, error) { return parseTransactions(p, opts.Initial) })
	if err != nil {
		return checker.Result{}, err
	}
	var deciders []decider
	observed := false
	for _, t := range parsed {
		observed = observed || t.observed
		for _, g := range t.groups() {
			deciders = append(deciders, g.decider(t.part, len(t.values.values)))
		}
	}
	return earned(decideInRounds(ctx, deciders), h, observed), nil
}

// registerStep is a read or a write, with its register and value numbered.
type registerStep struct {
	writes          bool
	register, value int32
}

// transactions is the transactions of one part that did happen, or may have.
type transactions struct {
	part
	registers, values valueNumbering
	calls             []search.Call
	// classes holds the steps of each class of call. The reads of an indeterminate transaction
	// returned nothing, so they are left out. No class is empty.
	classes [][]registerStep
	// observed says that a transaction with a read succeeded.
	observed bool
}

func parseTransactions(p part, initial history.Value) (*transactions, error) {
	t := &transactions{part: p, calls: make([]search.Call, 0, len(p.ops))}
	t.values.small = make([]int32, len(p.ops))
	t.values.of(initial)
	classes := newClassTable(len(p.ops))
	for i, o := range p.ops {
		steps, err := t.parseSteps(classes.spareRoom(), o)
		if err != nil {
			return nil, err
		}
		if len(steps) == 0 {
			continue
		}
		class := classes.of(steps)
		start, end := interval(o)
		t.calls = append(t.calls, search.Call{Start: start, End: end, Class: class, ID: int32(i)})
	}
	t.classes = classes.steps
	return t, nil
}

func stepKind(step history.Value) (writes, ok bool) {
	name, _ := step.At(0).Text()
	writes = name == "write" || name == "w"
	return writes, writes && step.Len() == 3 || (name == "read" || name == "r") && (step.Len() == 2 || step.Len() == 3)
}

func isStep(step history.Value, write bool) bool {
	writes, ok := stepKind(step)
	return ok && writes == write
}

// parseSteps appends those steps of o that constrain the order.
func (t *transactions) parseSteps(steps []registerStep, o history.Operation) ([]registerStep, error) {
	invoked, completed, outcome := t.argument(o), t.outcome(o), o.Type()
	if invoked.Kind() != history.KindList {
		return nil, history.Errorf(o.Invoke,
			"the multi-register model needs a list of steps such as [:read :x nil], not %s", judge.Brief(invoked))
	}
	if completed.Len() != invoked.Len() {
		return nil, history.Errorf(o.Complete, "invoked %s but completed %s", judge.Brief(invoked),
			judge.Brief(completed))
	}
	for i := range invoked.Len() {
		asked, done := invoked.At(i), completed.At(i)
		writes, ok := stepKind(asked)
		if !ok {
			return nil, history.Errorf(o.Invoke,
				"a step must be [:read key value] or [:write key value], not %s", judge.Brief(asked))
		}
		key := asked.At(1)
		if !done.At(0).Equal(asked.At(0)) && !isStep(done, writes) || !done.At(1).Equal(key) {
			return nil, history.Errorf(o.Complete, "invoked %s but completed %s", judge.Brief(asked), judge.Brief(done))
		}
		switch {
		case writes && outcome != history.Fail:
			steps = append(steps, registerStep{true, t.registers.of(key), t.values.of(asked.At(2))})
		case !writes && outcome == history.OK && done.Len() != 3:
			return nil, history.Errorf(o.Complete, "a read that succeeds must be [:read key value], not %s",
				judge.Brief(done))
		case !writes && outcome == history.OK:
			steps, t.observed = append(steps, registerStep{false, t.registers.of(key), t.values.of(done.At(2))}), true
		}
	}
	return steps, nil
}

// group is the transactions on a set of registers, with the registers and classes numbered afresh.
type group struct {
	registers int32
	classes   [][]registerStep
	calls     []search.Call
}

// groups separates the sets of registers that no transaction joins. Linearizability is local: the
// history is linearizable exactly if the transactions on each such set are.
func (t *transactions) groups() []*group {
	parents := make([]int32, len(t.registers.values)) // a union-find forest
	for r := range parents {
		parents[r] = int32(r)
	}
	root := func(r int32) int32 {
		for ; parents[r] != r; r = parents[r] {
			parents[r] = parents[parents[r]]
		}
		return r
	}
	for _, steps := range t.classes {
		for _, s := range steps[1:] {
			parents[root(s.register)] = root(steps[0].register)
		}
	}
	var groups []*group
	byRoot, renumbered := make([]*group, len(parents)), make([]int32, len(parents))
	for r := range int32(len(parents)) {
		if byRoot[root(r)] == nil {
			byRoot[root(r)] = new(group)
			groups = append(groups, byRoot[root(r)])
		}
		renumbered[r] = byRoot[root(r)].registers
		byRoot[root(r)].registers++
	}
	if len(groups) == 1 {
		groups[0].classes, groups[0].calls = t.classes, t.calls
		return groups
	}
	groupOf, classOf := make([]*group, len(t.classes)), make([]int32, len(t.classes))
	for class, steps := range t.classes {
		g := byRoot[root(steps[0].register)]
		for i := range steps {
			steps[i].register = renumbered[steps[i].register]
		}
		groupOf[class], classOf[class], g.classes = g, int32(len(g.classes)), append(g.classes, steps)
	}
	for _, c := range t.calls {
		g := groupOf[c.Class]
		c.Class = classOf[c.Class]
		g.calls = append(g.calls, c)
	}
	return groups
}
