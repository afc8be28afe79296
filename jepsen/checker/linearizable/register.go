package linearizable

import (
	"context"
	"fmt"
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
	if len(h) == 0 {
		return noOperations, nil
	}
	parts, err := byPairs(h, opts)
	if err == nil && !opts.Independent {
		err = refusePairs(parts[0].ops)
	}
	if err != nil {
		return checker.Result{}, err
	}
	registers, err := compileAll(parts, func(p part) (*register, error) { return newRegister(p, opts.Initial, withCAS) })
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
	return result, nil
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

// Values are numbered from initialValue. A write expects noValue, and a read writes it.
const (
	noValue      = -1
	initialValue = 0
)

// access is a read, a write or a compare-and-set that did happen, or may have.
type access struct {
	start, end       int32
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
	values   []history.Value
	// These number the values, most of which are small integers. small holds the number plus one.
	small    []int32
	integers map[int64]int32
	others   map[history.Key]int32
}

func newRegister(p part, initial history.Value, withCAS bool) (*register, error) {
	r := &register{part: p, integers: make(map[int64]int32), others: make(map[history.Key]int32)}
	r.accesses = make([]access, 0, len(p.ops))
	r.small = make([]int32, 2*len(p.ops))
	r.number(initial)
	for i, o := range p.ops {
		a := access{expects: noValue, written: noValue, op: int32(i)}
		a.start, a.end = interval(o)
		switch argument := p.argument(o); {
		case o.F() == "read" && o.Type() != history.OK:
			continue
		case o.F() == "read":
			a.expects = r.number(p.outcome(o))
		case o.F() == "write" && argument.IsNil() && !p.outcome(o).IsNil():
			return nil, ambiguousWrite(p, o)
		case o.F() == "write":
			a.written = r.number(argument)
		case o.F() == "cas" && !withCAS:
			return nil, history.Errorf(o.Invoke, `the register model has no operation "cas": use cas-register`)
		case o.F() == "cas" && !keyed.IsPair(argument):
			return nil, history.Errorf(o.Invoke, "the value of a cas must be [old new], not %s", judge.Brief(argument))
		case o.F() == "cas":
			a.expects, a.written = r.number(argument.At(0)), r.number(argument.At(1))
		case withCAS:
			return nil, unknownOperation(o, "cas-register", "read, write and cas")
		default:
			return nil, unknownOperation(o, "register", "read and write")
		}
		if o.Type() != history.Fail {
			r.accesses = append(r.accesses, a)
		}
	}
	r.small, r.integers, r.others = nil, nil, nil
	return r, nil
}

// ambiguousWrite refuses a write that is invoked with nil and completes with a value. Knossos takes
// that for the value written, but it may as well be the reply to a write of nil.
func ambiguousWrite(p part, o history.Operation) error {
	return history.Errorf(o.Complete, "the %s is invoked with nil but completes with %s: put the value written in both entries", o.F(), judge.Brief(p.outcome(o)))
}

func (r *register) number(v history.Value) int32 {
	next := int32(len(r.values))
	var number int32
	if n, ok := v.Int(); ok && uint64(n) < uint64(len(r.small)) {
		if r.small[n] == 0 {
			r.small[n] = next + 1
		}
		number = r.small[n] - 1
	} else if ok {
		number = numberIn(r.integers, n, next)
	} else {
		number = numberIn(r.others, v.Key(), next)
	}
	if number == next {
		r.values = append(r.values, v)
	}
	return number
}

func numberIn[K comparable](numbers map[K]int32, key K, next int32) int32 {
	if number, seen := numbers[key]; seen {
		return number
	}
	numbers[key] = next
	return next
}

func (r *register) decide(ctx context.Context, patience int) finding {
	if writers, unique := r.uniqueWriters(); unique {
		return r.decideUnique(ctx, writers)
	}
	machine, calls := registerSearch(r.observable())
	return searching(r.part, machine, calls, r.explainSearch)(ctx, patience)
}

// observable leaves out the indeterminate updates whose values nothing expects. Each could only
// have been followed by a write, so it might as well not have happened.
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

func (r *register) explainSearch(result search.Result) violation {
	stuck := r.accesses[slices.IndexFunc(r.accesses, func(a access) bool { return a.op == result.Stuck.ID })]
	var source *access // the last write of the value that the stuck access expects
	for i, a := range r.accesses {
		if a.written == stuck.expects && a.written != a.expects && a.start < stuck.end {
			source = &r.accesses[i]
		}
	}
	if source == nil && stuck.expects != initialValue {
		return r.unwritten(stuck)
	}
	core := result.Explain()
	v := unordered(core, r.name)
	if precedesStuck(core) && (source == nil || source.end < core.Calls[0].End) {
		v.name = staleName(stuck)
		v.explanation = fmt.Sprintf("%s began after %s had completed, and nothing between them can have "+
			"set the register to %s.", r.name(stuck.op), r.name(core.Calls[0].ID), judge.Brief(r.values[stuck.expects]))
	}
	if source != nil {
		v.ops = append(v.ops, source.op)
	}
	return v
}

func staleName(a access) string {
	if a.isRead() {
		return "stale-read"
	}
	return "lost-update"
}

// unwritten explains an access that expects a value which nothing can have written by its end.
func (r *register) unwritten(a access) violation {
	value := r.values[a.expects]
	v := violation{name: "value-from-nowhere", ops: []int32{a.op}}
	v.explanation = fmt.Sprintf("%s saw a value that nobody wrote. The register starts as %s (--initial).", r.name(a.op), judge.Brief(r.values[initialValue]))
	for i, o := range r.ops {
		written := r.argument(o)
		if o.F() == "cas" {
			written = written.At(1)
		}
		if o.F() == "read" || int32(i) == a.op || !written.Equal(value) {
			continue
		}
		if o.Type() == history.Fail && o.Index < entryAt(a.end) {
			v.name, v.ops = "aborted-read", []int32{a.op, int32(i)}
			v.explanation = fmt.Sprintf("%s saw the value of %s, which failed. Nothing else can have written it by then. "+
				"An operation that may have happened must be recorded as info, not fail.", r.name(a.op), r.name(int32(i)))
		} else if len(v.ops) == 1 {
			v.name, v.ops = "future-read", []int32{a.op, int32(i)}
			v.explanation = fmt.Sprintf("%s saw a value too early: its first write, %s, began only later.", r.name(a.op), r.name(int32(i)))
		}
	}
	return v
}
