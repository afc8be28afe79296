package causal

import (
	"context"
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// none stands for no operation, and for the source of the initial value.
const none = -1

// The labels of edges.
const (
	sessionEdge uint8 = iota
	readEdge
	// conflictEdge puts a write in a read's past before the write that the read, Ref, returned.
	conflictEdge
)

// order is the causal order of a history. An operation is a position in ops and in events.
//
// Invariants:
//
//  1. An edge joins only operations that happened. An Info write that nobody read is left out, which
//     is a legal outcome for it and never adds an anomaly.
//  2. The writes of a chain are in causal order, and in order of position. So the last write of a
//     chain in an operation's past stands for all the earlier ones, and positions can be compared.
type order struct {
	ops    []history.Operation
	events []event
	keys   []history.Value
	edges  []graph.Edge
	// A chain is the acknowledged writes of one session. Each Info write is a chain of its own, since
	// it may take effect after the rest of its session.
	chains [][]int32
	// sorted is a topological order, and position its inverse.
	sorted, position []int32

	finder   *graph.Finder
	sessions *sessionIndex // built at the first stale read
	// stale holds the reads that missed a write in their causal past.
	stale    map[int32]bool
	findings []finding
}

// event is what the causal order needs to know of one operation.
type event struct {
	value history.Value
	key   int32
	// previous is the session's last OK operation, and source the write that a read returned.
	previous, source int32
	chain            int32
	write            bool
	// happened is set for OK operations, and for Info writes that were read.
	happened bool
}

type version struct {
	key   int32
	value history.Key
}

func newOrder(ctx context.Context, ops []history.Operation, initial history.Value) (*order, error) {
	o := &order{ops: ops, events: make([]event, len(ops)), stale: make(map[int32]bool)}
	keys := make(map[history.Key]int32)
	writes := make(map[version]int32)
	for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
		op := ops[i]
		if op.F() == "read" && op.Type() != history.OK {
			continue
		}
		key, value, err := parse(op)
		if err != nil {
			return nil, err
		}
		k, known := keys[key.Key()]
		if !known {
			k = int32(len(o.keys))
			keys[key.Key()], o.keys = k, append(o.keys, key)
		}
		o.events[i] = event{
			value: value, key: k, source: none, write: op.F() == "write", happened: op.Type() == history.OK,
		}
		if !o.events[i].write {
			continue
		}
		if value.Equal(initial) {
			return nil, judge.InitialWritten(op, value)
		}
		// A write that failed may be tried again with the same value.
		if other, again := writes[version{k, value.Key()}]; !again || ops[other].Type() == history.Fail {
			writes[version{k, value.Key()}] = int32(i)
		} else if op.Type() != history.Fail {
			return nil, judge.WrittenTwice(op, ops[other], key, value)
		}
	}
	for i := 0; i < len(ops) && ctx.Err() == nil; i++ {
		if e := &o.events[i]; e.happened && !e.write && !e.value.Equal(initial) {
			o.resolve(int32(i), writes)
		}
	}
	o.link()
	return o, nil
}

func parse(op history.Operation) (key, value history.Value, err error) {
	entry := op.Invoke
	switch op.F() {
	case "write":
	case "read":
		entry = op.Complete
	default:
		return key, value, history.Errorf(entry, "%q is neither a read nor a write", op.F())
	}
	if entry.Value.Kind() != history.KindList || entry.Value.Len() != 2 {
		return key, value, history.Errorf(entry, "the value %s is not [key value]", judge.Brief(entry.Value))
	}
	key = entry.Value.At(0)
	if asked := op.Invoke.Value; asked.Len() == 2 && !asked.At(0).Equal(key) {
		return key, value, history.Errorf(entry, "a read of key %s completes as one of key %s",
			judge.Brief(asked.At(0)), judge.Brief(key))
	}
	return key, entry.Value.At(1), nil
}

// resolve finds the write that read r returned. If there is none, it reports the read, which then
// takes no part in the order.
func (o *order) resolve(r int32, writes map[version]int32) {
	e := &o.events[r]
	w, written := writes[version{e.key, e.value.Key()}]
	if written && o.ops[w].Type() != history.Fail {
		e.source, o.events[w].happened = w, true
		return
	}
	e.happened = false
	const name = "ThinAirRead"
	switch {
	case !o.lacks(name):
	case written:
		explanation := fmt.Sprintf("The %s returned a value whose only write, at %s, failed.", o.describe(r), o.at(w))
		o.report(name, Guarantees(), explanation, w, r)
	default:
		o.report(name, Guarantees(), fmt.Sprintf("The %s returned a value that nobody wrote.", o.describe(r)), r)
	}
}

// link adds the session and read edges, and builds the chains. Nothing in a session follows an Info
// write, because that write may take effect at any later time.
func (o *order) link() {
	type session struct{ last, chain int32 }
	var sessions []session
	for i, op := range o.ops {
		for len(sessions) <= op.Session {
			sessions = append(sessions, session{none, none})
		}
		v, e, s := int32(i), &o.events[i], &sessions[op.Session]
		if !e.happened {
			continue
		}
		if e.previous = s.last; e.previous != none {
			// A run of session edges is shown as one, so it need not be short.
			o.edges = append(o.edges, graph.Edge{From: e.previous, To: v, Label: sessionEdge, Free: true})
		}
		if e.source != none {
			o.edges = append(o.edges, graph.Edge{From: e.source, To: v, Label: readEdge})
		}
		acknowledged := op.Type() == history.OK
		if e.write {
			if e.chain = s.chain; e.chain == none || !acknowledged {
				e.chain = int32(len(o.chains))
				o.chains = append(o.chains, nil)
			}
			o.chains[e.chain] = append(o.chains[e.chain], v)
		}
		if acknowledged {
			s.last = v
			if e.write {
				s.chain = e.chain
			}
		}
	}
}

// clocks sets clock[v] to the last write of a chain that is v or in v's causal past, or to none.
// That is one component of a vector clock. Computing one component at a time keeps memory linear.
func (o *order) clocks(chain int32, clock []int32) {
	for i := range clock {
		clock[i] = none
	}
	for _, v := range o.sorted[o.position[o.chains[chain][0]]:] {
		switch e := &o.events[v]; {
		case !e.happened:
		case e.write && e.chain == chain:
			clock[v] = v
		default:
			if e.previous != none {
				clock[v] = clock[e.previous]
			}
			if e.source != none {
				clock[v] = max(clock[v], clock[e.source])
			}
		}
	}
}
