package linearizable

import "github.com/ordo-kv/ordo/jepsen/history"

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
