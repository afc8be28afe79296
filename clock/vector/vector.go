// Package vector implements vector clocks (Fidge; Mattern, 1988) and version vectors.
//
// Both are a [Vector]. A vector clock counts every event of a process: use [Clock]. A version
// vector counts only the writes to one item: use [Vector.Tick] and [Vector.Merge].
// Either tells exactly whether two events are ordered or concurrent, at one entry for each node.
package vector

import (
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/clock"
)

// Vector maps nodes to counters. A node that is absent counts as 0, so nodes can join at any time.
// Vectors are immutable, and the zero value is the empty vector.
type Vector struct {
	entries []entry // sorted by node; no counter is 0
}

type entry struct {
	node    string
	counter uint64
}

// Dot names one event: the Counter-th of Node.
type Dot struct {
	Node    string
	Counter uint64
}

// Of returns the vector with the given counters.
func Of(counters map[string]uint64) Vector {
	entries := make([]entry, 0, len(counters))
	for node, counter := range counters {
		if counter > 0 {
			entries = append(entries, entry{node, counter})
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return strings.Compare(a.node, b.node) })
	return Vector{entries}
}

// Len returns the number of nodes whose counter is not 0.
func (v Vector) Len() int { return len(v.entries) }

// All yields the nodes whose counter is not 0, in order.
func (v Vector) All() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		for _, e := range v.entries {
			if !yield(e.node, e.counter) {
				return
			}
		}
	}
}

func (v Vector) find(node string) (int, bool) {
	return slices.BinarySearchFunc(v.entries, node, func(e entry, node string) int {
		return strings.Compare(e.node, node)
	})
}

// Get returns node's counter.
func (v Vector) Get(node string) uint64 {
	if i, found := v.find(node); found {
		return v.entries[i].counter
	}
	return 0
}

// With returns v with node's counter replaced. A counter of 0 removes the node,
// which is safe only once every vector that will be compared with v has lost it too.
func (v Vector) With(node string, counter uint64) Vector {
	i, found := v.find(node)
	rest := v.entries[i:]
	if found {
		rest = rest[1:]
	}
	if counter == 0 {
		return Vector{slices.Concat(v.entries[:i], rest)}
	}
	return Vector{slices.Concat(v.entries[:i], []entry{{node, counter}}, rest)}
}

// Tick returns v with node's counter one higher. It panics if the counter is [math.MaxUint64],
// which only a forged vector can bring about; [Clock] refuses those.
func (v Vector) Tick(node string) Vector {
	counter := v.Get(node)
	if counter == math.MaxUint64 {
		panic("vector: counter overflows")
	}
	return v.With(node, counter+1)
}

// Merge returns the least vector that descends from both v and w.
func (v Vector) Merge(w Vector) Vector {
	a, b := v.entries, w.entries
	merged := make([]entry, 0, max(len(a), len(b)))
	for len(a) > 0 && len(b) > 0 {
		switch {
		case a[0].node == b[0].node:
			merged = append(merged, entry{a[0].node, max(a[0].counter, b[0].counter)})
			a, b = a[1:], b[1:]
		case a[0].node < b[0].node:
			merged, a = append(merged, a[0]), a[1:]
		default:
			merged, b = append(merged, b[0]), b[1:]
		}
	}
	return Vector{append(append(merged, a...), b...)}
}

// Compare says whether v is before, after, equal to or concurrent with w. It does not allocate.
func (v Vector) Compare(w Vector) clock.Order {
	a, b := v.entries, w.entries
	order := clock.Equal
	for len(a) > 0 && len(b) > 0 && order != clock.Concurrent {
		switch {
		case a[0].node == b[0].node:
			if a[0].counter < b[0].counter {
				order |= clock.Before
			} else if a[0].counter > b[0].counter {
				order |= clock.After
			}
			a, b = a[1:], b[1:]
		case a[0].node < b[0].node:
			order, a = order|clock.After, a[1:]
		default:
			order, b = order|clock.Before, b[1:]
		}
	}
	if len(a) > 0 {
		order |= clock.After
	}
	if len(b) > 0 {
		order |= clock.Before
	}
	return order
}

// Equal reports whether v and w have the same counters.
func (v Vector) Equal(w Vector) bool { return slices.Equal(v.entries, w.entries) }

// Descends reports whether v has seen all that w has: it is after w or equal to it.
func (v Vector) Descends(w Vector) bool { return v.Compare(w)&clock.Before == 0 }

// Covers reports whether v has seen the event d.
func (v Vector) Covers(d Dot) bool { return v.Get(d.Node) >= d.Counter }

// Beyond returns the entries of v that are higher than w's: what w lacks.
func (v Vector) Beyond(w Vector) Vector {
	var ahead []entry
	for _, e := range v.entries {
		if e.counter > w.Get(e.node) {
			ahead = append(ahead, e)
		}
	}
	return Vector{ahead}
}
