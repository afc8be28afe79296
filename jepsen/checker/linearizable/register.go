package linearizable

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/search"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Register checks a history of "read" and "write". See CASRegister.
func Register(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return checkRegisters(ctx, h, opts, false)
}

// CASRegister checks a history of "read", "write" and "cas", whose value is [old new]. It takes
// O(n log n) time for a register to which no value is written twice, and searches otherwise.
//
// Amounts has "stale_reads", the reads of a value that was known to be replaced before they began;
// "max_staleness_ms", the longest time for which that had been known, if the history has times; and
// "lost", the acknowledged writes that nothing saw, and after which a read returned a value that
// was acknowledged before they began.
func CASRegister(ctx context.Context, h history.History, opts Options) (checker.Result, error) {
	return checkRegisters(ctx, h, opts, true)
}

func checkRegisters(ctx context.Context, h history.History, opts Options, withCAS bool) (checker.Result, error) {
	parts, err := byPairs(h, opts)
	if err == nil && !opts.Independent {
		err = refusePairs(parts[0].ops)
	}
	if err != nil {
		return checker.Result{}, err
	}
	compile := func(p part) (*register, error) { return newRegister(p, opts.Initial, withCAS) }
	registers, err := compileAll(parts, compile)
	if err != nil {
		return checker.Result{}, err
	}
	deciders := make([]decider, len(registers))
	for i, r := range registers {
		deciders[i] = r.decide
	}
	result := decideInRounds(ctx, deciders)
	if result.Verdict != checker.Unknown {
		addAmounts(&result, h, registers)
	}
	return earned(result, h, anySucceeded(parts, "read", "cas")), nil
}

// refusePairs stops a history of many registers from being taken for one that holds pairs.
func refusePairs(ops []history.Operation) error {
	var telling *history.Op
	for _, o := range ops {
		v := o.Invoke.Value
		switch {
		case o.F() == "read" && v.IsNil() && (o.Value().IsNil() || keyed.IsPair(o.Value())):
		case !keyed.IsPair(v):
			return nil
		}
		keyedRead := o.F() == "read" && keyed.IsPair(o.Invoke.Value) && v.At(1).IsNil()
		keyedCAS := o.F() == "cas" && !keyed.IsPair(v.At(0)) && !v.At(0).IsNil() && keyed.IsPair(v.At(1))
		if telling == nil && (keyedRead || keyedCAS) {
			telling = o.Invoke
		}
	}
	return keyed.Refuse(telling)
}

// Values are numbered from initialValue. noValue fills the half of an access that does not apply:
// what a write expects, and what a read writes.
const (
	noValue      = -1
	initialValue = 0
)

// access is a read, a write or a compare-and-set that did happen, or may have.
type access struct {
	// start and end are positions, as interval returns them. An indeterminate access ends at search.Never.
	start, end int32
	// expects numbers the value that was read or compared, and is noValue for a write. written numbers the
	// value that was stored, and is noValue for a read.
	expects, written int32
	op               int32 // an index into the part
}

func (a access) isRead() bool { return a.written == noValue }

// leaves returns the value that the register holds just after the access.
func (a access) leaves() int32 {
	if a.isRead() {
		return a.expects
	}
	return a.written
}

// register is the accesses to one register, in order of start.
type register struct {
	part
	accesses []access
	// values holds the value that each number stands for.
	values []history.Value
}

func newRegister(p part, initial history.Value, withCAS bool) (*register, error) {
	r := &register{part: p, accesses: make([]access, 0, len(p.ops))}
	numbers := valueNumbering{small: make([]int32, 2*len(p.ops))}
	numbers.of(initial)
	for i, o := range p.ops {
		a := access{expects: noValue, written: noValue, op: int32(i)}
		a.start, a.end = interval(o)
		switch argument := p.argument(o); {
		case o.F() == "read" && o.Type() != history.OK:
			continue
		case o.F() == "read":
			a.expects = numbers.of(p.outcome(o))
		case o.F() == "write":
			if err := judge.RefuseLateValue(o, argument, p.outcome(o)); err != nil {
				return nil, err
			}
			a.written = numbers.of(argument)
		case o.F() == "cas" && !withCAS:
			return nil, history.Errorf(o.Invoke, `the register model has no operation "cas": use cas-register`)
		case o.F() == "cas" && !keyed.IsPair(argument):
			return nil, history.Errorf(o.Invoke, "the value of a cas must be [old new], not %s", judge.Brief(argument))
		case o.F() == "cas":
			a.expects, a.written = numbers.of(argument.At(0)), numbers.of(argument.At(1))
		case withCAS:
			return nil, unknownOperation(o, "cas-register", "read, write and cas")
		default:
			return nil, unknownOperation(o, "register", "read and write")
		}
		if o.Type() != history.Fail {
			r.accesses = append(r.accesses, a)
		}
	}
	r.values = numbers.values
	return r, nil
}

func (r *register) decide(ctx context.Context, patience int) finding {
	if writers, unique := r.uniqueWriters(); unique {
		return r.decideUnique(ctx, writers)
	}
	machine, calls := registerSearch(r.observable())
	return searching(r.part, machine, calls, r.explainSearch)(ctx, patience)
}

// observable leaves out each indeterminate update that changes nothing, or whose value no access can
// have seen. In a legal order only a write can follow the latter, so the order is legal without it.
func (r *register) observable() []access {
	lastExpected := make([]int32, len(r.values))
	for _, a := range r.accesses {
		if a.expects != noValue {
			lastExpected[a.expects] = max(lastExpected[a.expects], a.end)
		}
	}
	return slices.DeleteFunc(slices.Clone(r.accesses), func(a access) bool {
		return a.end == search.Never && (lastExpected[a.written] < a.start || a.written == a.expects)
	})
}

// registerSearch states the accesses as a search. The state is the number of the value that is held.
func registerSearch(accesses []access) (*search.Machine[int32], []search.Call) {
	type transition struct{ expects, leaves int32 }
	var transitions []transition
	classes := make(numbering[transition])
	calls := make([]search.Call, len(accesses))
	for i, a := range accesses {
		t := transition{a.expects, a.leaves()}
		class, isNew := classes.of(t)
		if isNew {
			transitions = append(transitions, t)
		}
		calls[i] = search.Call{Start: a.start, End: a.end, Class: class, ID: a.op}
		switch t.expects {
		case t.leaves:
			calls[i].Effect = search.Read
		case noValue:
			calls[i].Effect = search.Overwrite
		}
	}
	return &search.Machine[int32]{
		Initial:  initialValue,
		Anything: new(int32(noValue)),
		Step: func(state, class int32) (int32, bool) {
			t := transitions[class]
			return t.leaves, t.expects == state || t.expects == noValue || state == noValue
		},
		Equal: equal[int32],
		Hash:  func(state int32) uint64 { return uint64(state) },
	}, calls
}
