package txn

import "github.com/ordo-kv/ordo/jepsen/history"

// table maps values to positions. Workloads mostly number their keys and elements upwards from 0,
// and those need no hashing. The zero table is empty.
type table struct {
	dense    []int32
	integers map[int64]int32
	others   map[history.Key]int32
}

// get returns the position of v, or none.
func (t *table) get(v history.Value) int32 {
	var position int32
	var found bool
	switch n, isInteger := v.Int(); {
	case !isInteger:
		position, found = t.others[v.Key()]
	case n >= 0 && n < int64(len(t.dense)) && t.dense[n] != none:
		return t.dense[n]
	default:
		position, found = t.integers[n]
	}
	if !found {
		return none
	}
	return position
}

func (t *table) set(v history.Value, position int32) {
	const maxGap = 16
	switch n, isInteger := v.Int(); {
	case !isInteger:
		if t.others == nil {
			t.others = make(map[history.Key]int32)
		}
		t.others[v.Key()] = position
	case n >= 0 && n < int64(len(t.dense)+maxGap):
		for int64(len(t.dense)) <= n {
			t.dense = append(t.dense, none)
		}
		t.dense[n] = position
	default:
		if t.integers == nil {
			t.integers = make(map[int64]int32)
		}
		t.integers[n] = position
	}
}
