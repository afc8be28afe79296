// Package keyed splits a history into the operations on each key, and checks those in parallel.
package keyed

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// Part is the operations on one key, in order of invocation.
type Part struct {
	Key history.Value
	Ops []history.Operation
}

// Split groups operations by key, in order of first appearance. It leaves out those for which
// keyOf finds no key.
func Split(ops []history.Operation, keyOf func(history.Operation) (history.Value, bool, error)) ([]Part, error) {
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

// PairKey finds the key of an operation whose values are [key value]. A read may be invoked with
// nil, and then has no key unless it succeeds.
func PairKey(o history.Operation) (key history.Value, found bool, err error) {
	invoked, final := o.Invoke.Value, o.Value()
	switch {
	case !IsPair(invoked) && (!invoked.IsNil() || o.F() != "read"):
		return key, false, history.Errorf(o.Invoke, "with --independent a value must be [key value], not %.60s", invoked)
	case o.Type() != history.OK, final.IsNil() && o.F() != "read":
		return invoked.At(0), IsPair(invoked), nil
	case !IsPair(final):
		return key, false, history.Errorf(o.Complete, "with --independent a value must be [key value], not %.60s", final)
	case IsPair(invoked) && !invoked.At(0).Equal(final.At(0)):
		return key, false, history.Errorf(o.Complete, "invoked on key %.60s but completed on key %.60s", invoked.At(0), final.At(0))
	}
	return final.At(0), true, nil
}

// Refuse returns the error for an entry which shows that a history has many keys, or nil for nil.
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
		case IsPair(v.At(0)) || !slices.Contains([]history.Kind{history.KindNil, history.KindList, history.KindSet}, v.At(1).Kind()):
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
