package linearizable

import (
	"math/bits"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// numbering gives distinct things the numbers from 0, in order of first appearance.
type numbering[K comparable] map[K]int32

func (n numbering[K]) of(key K) (number int32, isNew bool) {
	number, seen := n[key]
	if !seen {
		number = int32(len(n))
		n[key] = number
	}
	return number, !seen
}

// valueNumbering does the same for values. Most histories hold small integers or a few names, and
// it numbers those without hashing, which would otherwise take longer than the search.
type valueNumbering struct {
	// values holds the value that each number stands for.
	values []history.Value
	// small holds the number plus one of each integer that can index it, or 0.
	small    []int32
	integers map[int64]int32
	others   map[history.Key]int32
}

// scanned is how many of the first values are looked for by comparing them one by one.
const scanned = 4

func (n *valueNumbering) of(v history.Value) int32 {
	next := int32(len(n.values))
	var number int32
	if i, ok := v.Int(); ok && uint64(i) < uint64(len(n.small)) {
		if n.small[i] == 0 {
			n.small[i] = next + 1
		}
		number = n.small[i] - 1
	} else if ok {
		number = numberIn(&n.integers, i, next)
	} else {
		for i, known := range n.values[:min(next, scanned)] {
			if known.Equal(v) {
				return int32(i)
			}
		}
		if number = next; next >= scanned {
			number = numberIn(&n.others, v.Key(), next)
		}
	}
	if number == next {
		n.values = append(n.values, v)
	}
	return number
}

func numberIn[K comparable](numbers *map[K]int32, key K, next int32) int32 {
	if number, seen := (*numbers)[key]; seen {
		return number
	}
	if *numbers == nil {
		*numbers = make(map[K]int32)
	}
	(*numbers)[key] = next
	return next
}

// classTable numbers distinct lists of steps. It is a hash table with linear probing, because a Go
// map would need a string to be built and allocated for each list.
type classTable struct {
	// steps holds the list that each number stands for.
	steps [][]registerStep
	// slots holds numbers plus one, or 0. Its length is a power of two, and it is never half full.
	slots []int32
	// room is the unused end of the array that the latest lists lie in.
	room []registerStep
}

// newClassTable returns a table for at most this many lists.
func newClassTable(lists int) *classTable {
	return &classTable{slots: make([]int32, 2<<bits.Len(uint(lists))), steps: make([][]registerStep, 0, min(lists, 32))}
}

// spareRoom returns an empty list in which to build the next argument of the method of.
func (t *classTable) spareRoom() []registerStep {
	if cap(t.room) < 8 {
		t.room = make([]registerStep, 0, 128)
	}
	return t.room
}

// of returns the number of a list, which it keeps if the list is new.
func (t *classTable) of(steps []registerStep) int32 {
	var hash uint64
	for _, s := range steps {
		if s.writes {
			hash++
		}
		hash = (bits.RotateLeft64(hash, 21) + uint64(s.register)<<32 + uint64(s.value)<<1) * oddMultiplier
	}
	mask := uint64(len(t.slots) - 1)
	for at := hash >> bits.LeadingZeros64(mask); ; at = (at + 1) & mask {
		if t.slots[at] == 0 {
			t.steps, t.room = append(t.steps, steps), steps[len(steps):]
			t.slots[at] = int32(len(t.steps))
		}
		if number := t.slots[at] - 1; slices.Equal(t.steps[number], steps) {
			return number
		}
	}
}

// oddMultiplier spreads the bits of a hash upwards. It is 2^64 divided by the golden ratio.
const oddMultiplier = 0x9e3779b97f4a7c15
