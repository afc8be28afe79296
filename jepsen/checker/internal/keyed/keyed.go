// Package keyed splits a history into the operations on each key, and checks those in parallel.
package keyed

import (
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Part is the operations on one key, in order of invocation.
type Part struct {
	Key history.Value
	Ops []history.Operation
}

// KeyFunc returns the key of an operation, if it has one.
type KeyFunc func(history.Operation) (key history.Value, found bool, err error)

// Split groups operations by key, in order of first appearance. It leaves out those for which
// keyOf finds no key.
func Split(ops []history.Operation, keyOf KeyFunc) ([]Part, error) {
	var parts []Part
	indexes := make(map[history.Key]int)
	for _, o := range ops {
		key, found, err := keyOf(o)
		if err != nil {
			return nil, err
		}
		if !found {
			continue
		}
		index, seen := indexes[key.Key()]
		if !seen {
			index, indexes[key.Key()] = len(parts), len(parts)
			parts = append(parts, Part{Key: key})
		}
		parts[index].Ops = append(parts[index].Ops, o)
	}
	return parts, nil
}

// IsPair reports whether v is a list of two items.
func IsPair(v history.Value) bool { return v.Kind() == history.KindList && v.Len() == 2 }

// HasKey reports whether v has the shape of a key and a value for an operation named f: a pair, or
// the flat [key old new] of a compare-and-set.
func HasKey(f string, v history.Value) bool {
	return IsPair(v) || f == "cas" && v.Kind() == history.KindList && v.Len() == 3
}

// WithoutKey returns the rest of a value that starts with a key.
func WithoutKey(v history.Value) history.Value {
	if v.Len() == 3 {
		return history.List(v.At(1), v.At(2))
	}
	return v.At(1)
}

// PairKey finds the key of an operation whose values are [key value]. A read may be invoked with
// nil, and then has no key unless it succeeds.
func PairKey(o history.Operation) (key history.Value, found bool, err error) {
	const notPair = "with --independent a value must be [key value], not %.60s"
	f, invoked, completed := o.F(), o.Invoke.Value, o.Value()
	switch {
	case !HasKey(f, invoked) && (!invoked.IsNil() || f != "read"):
		return key, false, history.Errorf(o.Invoke, notPair, invoked)
	case o.Type() != history.OK, completed.IsNil() && f != "read":
		return invoked.At(0), !invoked.IsNil(), nil
	case !HasKey(f, completed):
		return key, false, history.Errorf(o.Complete, notPair, completed)
	case !invoked.IsNil() && !invoked.At(0).Equal(completed.At(0)):
		return key, false, changedKey(o, invoked.At(0), completed.At(0))
	}
	return completed.At(0), true, nil
}

func changedKey(o history.Operation, invoked, completed history.Value) error {
	return history.Errorf(o.Complete, "invoked on key %.60s but completed on key %.60s", invoked, completed)
}

// Refuse returns the error that tells the user to pass --independent, given an entry which shows that
// the history has many keys. If the entry is nil, so is the error.
func Refuse(telling *history.Op) error {
	if telling == nil {
		return nil
	}
	return history.Errorf(telling, "the values are [key value] pairs, such as %.60s: use --independent", telling.Value)
}

// RefuseSets stops a history of many sets from being taken for one set of pairs. There every update
// is a pair, and every read returns a key beside a collection or nil.
func RefuseSets(ops []history.Operation) error {
	var telling *history.Op
	for _, o := range ops {
		switch v := o.Value(); {
		case o.F() == "read" && o.Type() != history.OK:
		case !IsPair(v):
			return nil
		case o.F() != "read":
		case IsPair(v.At(0)) || !judge.IsCollection(v.At(1)):
			return nil
		case telling == nil:
			telling = o.Complete
		}
	}
	return Refuse(telling)
}

// Each calls f(0) to f(n-1) on all processors, and waits for them.
func Each(n int, f func(i int)) {
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			f(i)
		}
	}
	var workers sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) - 1 {
		workers.Go(work)
	}
	work()
	workers.Wait()
}
