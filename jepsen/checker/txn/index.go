package txn

import (
	"context"
	"iter"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/micro"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// none stands for an absent transaction, write or read.
const none = -1

// datatype is what the keys hold, as the name of the micro-operation that changes one.
type datatype string

const (
	lists     datatype = "append"
	registers datatype = "w"
)

// index is a history in flat arrays that refer to each other by position, and all that has been
// inferred from it. A transaction is a position in txns, and a node of the graph.
//
// Invariants:
//
//  1. txns is in order of invocation. writes and reads are in the order of their transactions, and
//     of the steps within each.
//  2. An edge touches only committed transactions. An Info transaction that nobody read is left
//     out, which is always a legal outcome for it and never adds an anomaly.
//  3. An edge holds under every order of versions, at the levels that its label names.
type index struct {
	settings
	txns []history.Operation
	// status is OK, Fail or Info. committed adds those Info transactions whose writes were read.
	status    []history.Type
	committed []bool

	keys   []key
	writes []write
	reads  []read // those of OK transactions
	// byValue maps the values of each key to their writes. A table for each key is small enough to stay
	// in the processor's cache, which one table for all keys would not be.
	byValue []table

	nodes int32 // transactions, then junctions
	edges []graph.Edge
	// updaterEdges are the rw edges that linkMissed keeps out of edges.
	updaterEdges []graph.Edge
	facts        []fact
	// unordered holds, for each key that has several, the writes whose order may be open.
	unordered [][]int32

	conclusions
	amounts map[string]float64
}

type key struct {
	name history.Value
	// initial is a write by no transaction, which stands for the key's state at the start.
	initial int32
	// lastWrite and lastRead are the latest by anyone, and head the chains through write.before
	// and read.before.
	lastWrite, lastRead int32
}

// write is a write, and the version of the key that it makes.
type write struct {
	value            history.Value
	txn, key, before int32
	// lastReader heads the chain, through read.sameVersion, of other transactions' reads of it.
	lastReader int32
	// updater is a transaction that read this version and then wrote the key.
	updater int32
	// position is its place in the longest read of a list.
	position int32
	// intermediate says that its transaction wrote the key again.
	intermediate bool
}

type read struct {
	value            history.Value
	txn, key, before int32
	// ownBefore and ownAfter are the transaction's nearest writes to the key on either side.
	ownBefore, ownAfter int32
	// version is the write by another transaction that it saw, or none.
	version, sameVersion int32
	// writesBefore is the number of writes that come before it in the order of invariant 1.
	writesBefore int32
}

func newIndex(ctx context.Context, ops []history.Operation, s settings) (*index, error) {
	size := 0
	for _, o := range ops {
		size += o.Invoke.Value.Len()
	}
	half := size/2 + size/16
	x := &index{
		settings:  s,
		txns:      ops,
		status:    make([]history.Type, len(ops)),
		committed: make([]bool, len(ops)),
		writes:    make([]write, 0, half),
		reads:     make([]read, 0, half),
		nodes:     int32(len(ops)),
		edges:     make([]graph.Edge, 0, 2*size+4*len(ops)),
		facts:     make([]fact, 0, size),
		amounts:   map[string]float64{"lost_updates": 0},
	}
	var keys table
	var steps []micro.Op
	for t := int32(0); int(t) < len(ops) && ctx.Err() == nil; t++ {
		x.status[t] = ops[t].Type()
		x.committed[t] = x.status[t] == history.OK
		var err error
		if steps, err = micro.Parse(steps[:0], ops[t], string(s.data)); err != nil {
			return nil, err
		}
		for _, step := range steps {
			k := keys.get(step.Key)
			if k == none {
				k = x.addKey(step.Key)
				keys.set(step.Key, k)
			}
			if step.Write {
				err = x.addWrite(t, k, step.Value)
			} else if x.committed[t] {
				err = x.addRead(t, k, step.Value)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return x, nil
}

func (x *index) addKey(name history.Value) int32 {
	k := int32(len(x.keys))
	x.byValue = append(x.byValue, table{})
	x.keys = append(x.keys, key{name: name, initial: int32(len(x.writes)), lastWrite: none, lastRead: none})
	x.writes = append(x.writes, write{txn: none, key: k, before: none, lastReader: none, updater: none, position: none})
	return k
}

func (x *index) addWrite(t, k int32, value history.Value) error {
	if value.Equal(x.initial) {
		return judge.InitialWritten(x.txns[t], value)
	}
	w := int32(len(x.writes))
	// A transaction that failed may be tried again with the same values.
	other := x.byValue[k].get(value)
	if other == none || x.failed(other) {
		x.byValue[k].set(value, w)
	} else if x.status[t] != history.Fail {
		return judge.WrittenTwice(x.txns[t], x.txns[x.writes[other].txn], x.keys[k].name, value)
	}
	key := &x.keys[k]
	if own := x.ownWrite(t, k); own != none {
		x.writes[own].intermediate = true
	}
	for r := key.lastRead; r != none && x.reads[r].txn == t && x.reads[r].ownAfter == none; r = x.reads[r].before {
		x.reads[r].ownAfter = w
	}
	x.writes = append(x.writes, write{
		value: value, txn: t, key: k, before: key.lastWrite, lastReader: none, updater: none, position: none,
	})
	key.lastWrite = w
	return nil
}

func (x *index) addRead(t, k int32, value history.Value) error {
	if x.data == lists && !value.IsNil() && value.Kind() != history.KindList {
		return history.Errorf(x.txns[t].Complete, "the read of key %s returns %s, which is not a list",
			x.keyName(k), judge.Brief(value))
	}
	x.reads = append(x.reads, read{
		value: value, txn: t, key: k, before: x.keys[k].lastRead,
		ownBefore: x.ownWrite(t, k), ownAfter: none, version: none, sameVersion: none,
		writesBefore: int32(len(x.writes)),
	})
	x.keys[k].lastRead = int32(len(x.reads) - 1)
	return nil
}

// ownWrite returns the last write so far to key k if it is by t.
func (x *index) ownWrite(t, k int32) int32 {
	if w := x.keys[k].lastWrite; w != none && x.writes[w].txn == t {
		return w
	}
	return none
}

// previousOwn returns the write to the same key that w's transaction made before w, or none.
func (x *index) previousOwn(w int32) int32 {
	if before := x.writes[w].before; before != none && x.writes[before].txn == x.writes[w].txn {
		return before
	}
	return none
}

func (x *index) failed(w int32) bool { return x.status[x.writes[w].txn] == history.Fail }

// installed returns the last write to key k of each committed transaction, in order of invocation.
func (x *index) installed(k int32) []int32 {
	var writes []int32
	for w := x.keys[k].lastWrite; w != none; w = x.writes[w].before {
		if x.committed[x.writes[w].txn] && !x.writes[w].intermediate {
			writes = append(writes, w)
		}
	}
	slices.Reverse(writes)
	return writes
}

// readers yields the transactions, other than its writer, that read version w.
func (x *index) readers(w int32) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for r := x.writes[w].lastReader; r != none && yield(x.reads[r].txn); {
			r = x.reads[r].sameVersion
		}
	}
}
