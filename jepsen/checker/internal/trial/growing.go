package trial

import (
	"math/rand/v2"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// GrowingSet returns a random history in which operations named add put new integers in a set, and
// reads, which now and then miss one, return it.
func GrowingSet(rng *rand.Rand, add string) history.History {
	var present []history.Value
	next := int64(0)
	return Random(rng, 3, 3+rng.IntN(8), func(int) Call {
		if rng.IntN(2) == 0 {
			return Call{F: "read", Finish: func(history.Type) history.Value {
				missed := func(history.Value) bool { return rng.IntN(5) == 0 }
				return history.Set(slices.DeleteFunc(slices.Clone(present), missed)...)
			}}
		}
		next++
		element := history.Int(next)
		return Call{F: add, Value: element, Finish: func(outcome history.Type) history.Value {
			if Applies(rng, outcome) {
				present = append(present, element)
			}
			return element
		}}
	})
}

// MarkFinal marks most of the reads that begin in the last two thirds of h as final.
func MarkFinal(rng *rand.Rand, h history.History) {
	for i := len(h) / 3; i < len(h); i++ {
		h[i].Final = h[i].F == "read" && h[i].Type == history.Invoke && rng.IntN(5) > 0
	}
}

// Split returns the reads that succeeded, and the operations that are not reads.
func Split(ops []history.Operation) (reads, updates []history.Operation) {
	for _, o := range ops {
		if o.F() != "read" {
			updates = append(updates, o)
		} else if o.Type() == history.OK {
			reads = append(reads, o)
		}
	}
	return reads, updates
}

// Saw reports whether a read of a set holds the element that an update added.
func Saw(read, update history.Operation) bool {
	return slices.ContainsFunc(slices.Collect(read.Value().Items()), update.Invoke.Value.Equal)
}
