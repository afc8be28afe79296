package revstore

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/internal/leaf/wire"
)

// state says whether a revision is a leaf, and of which kind. A greater one wins over a lesser.
type state byte

const (
	ancestor state = iota
	deleted
	live
)

type node struct {
	revision
	// up is how many places before this node its parent is, or 0 if that is not kept.
	up    int
	state state
	value []byte
}

// tree is a key's revisions in order, so parents come before children. It may have several roots.
type tree []node

// leaves returns the places of the leaves, the winner first.
func (t tree) leaves() []int {
	var places []int
	for i := len(t) - 1; i >= 0; i-- {
		if t[i].state != ancestor {
			places = append(places, i)
		}
	}
	slices.SortStableFunc(places, func(a, b int) int { return cmp.Compare(t[b].state, t[a].state) })
	return places
}

// liveLeaves returns the winner, if it is live, and then its conflicts.
func (t tree) liveLeaves() (leaves []node) {
	for _, i := range t.leaves() {
		if t[i].state == live {
			leaves = append(leaves, t[i])
		}
	}
	return leaves
}

// model is the leaderless.Model and Editor of trees.
type model struct {
	// ancestors is how many are kept for each leaf.
	ancestors int
}

// Merge joins two sorted trees as a merge sort does. A leaf becomes an ancestor when either side shows a
// child of it (invariant 3).
func (m model) Merge(a, b tree) tree {
	merged := make(tree, 0, max(len(a), len(b))+1)
	sides := [2]tree{a, b}
	// places says where each node that has been taken from a side went.
	places := [2][]int{make([]int, 0, len(a)), make([]int, 0, len(b))}
	for len(places[0]) < len(a) || len(places[1]) < len(b) {
		// Take the lesser of the two sides' next revisions.
		side, i, j := 0, len(places[0]), len(places[1])
		if i == len(a) || j < len(b) && b[j].compare(a[i].revision) < 0 {
			side = 1
		}
		at := len(places[side])
		n := sides[side][at]
		if len(merged) == 0 || merged[len(merged)-1].revision != n.revision {
			merged = append(merged, node{revision: n.revision, state: n.state, value: n.value})
		}
		place := len(merged) - 1
		if places[side] = append(places[side], place); n.up > 0 && merged[place].up == 0 {
			parent := places[side][at-n.up]
			merged[place].up, merged[parent].state, merged[parent].value = place-parent, ancestor, nil
		}
	}
	return m.stem(merged)
}

// stem drops, in place, the revisions that are too far above every leaf (invariant 5). The word is
// CouchDB's.
func (m model) stem(t tree) tree {
	reach := make([]int, len(t)) // how many generations are kept from this one up
	leaves := t.leaves()
	if planted.On(planted.LosingBranchDropped) {
		leaves = leaves[:min(len(leaves), 1)]
	}
	for _, leaf := range leaves {
		reach[leaf] = m.ancestors + 1
	}
	for i := len(t) - 1; i >= 0; i-- {
		if parent := i - t[i].up; parent < i {
			reach[parent] = max(reach[parent], reach[i]-1)
		}
	}
	kept, places := t[:0], make([]int, len(t))
	for i, n := range t {
		if reach[i] == 0 {
			continue
		}
		places[i] = len(kept)
		if parent := i - n.up; reach[parent] > 0 {
			n.up = places[i] - places[parent]
		} else {
			n.up = 0
		}
		kept = append(kept, n)
	}
	return kept
}

func (model) Encode(t tree) []byte {
	if len(t) == 0 {
		return nil
	}
	w := make(wire.Writer, 0, 24*len(t)+len(t[len(t)-1].value)+8)
	w.Byte(format)
	w.Count(len(t))
	for _, n := range t {
		n.appendTo(&w)
		w.Count(n.up)
		if w.Byte(byte(n.state)); n.state == live {
			w.Bytes(n.value)
		}
	}
	return w
}

func (model) Decode(_ string, data []byte) (tree, error) {
	r := wire.NewReader(data)
	if version := r.Byte(); version != format {
		return nil, fmt.Errorf("it is in format %d, and this release reads format %d", version, format)
	}
	count := r.Count()
	if count > len(data)/idBytes {
		return nil, wire.ErrMalformed
	}
	t, hasChild := make(tree, count), make([]bool, count)
	for i := range t {
		rev, up := readRevision(r), r.Uint()
		n := node{revision: rev, up: int(up), state: state(r.Byte())}
		if n.state == live {
			n.value = r.Bytes()
		}
		ordered := i == 0 || t[i-1].compare(rev) < 0
		if !ordered || n.state > live || up > uint64(i) || up > 0 && t[i-n.up].depth+1 != n.depth {
			return nil, wire.ErrMalformed
		}
		if t[i] = n; up > 0 {
			hasChild[i-n.up] = true
		}
	}
	for i, n := range t {
		if hasChild[i] != (n.state == ancestor) {
			r.Fail()
		}
	}
	return t, r.Finish()
}
