package txn

import (
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
)

// staleRead is a read that missed a visible write.
type staleRead struct {
	read, missed int32
	// txns are the reader, the writer, and the transactions that made the writer visible.
	txns []int32
}

// reviewer finds the stale reads in a given order of commits. Each is an objection to the pairs of
// versions that it depends on. Where routes use no ww or rw edge, that is a single pair, so the
// search never has to guess and takes polynomial time.
type reviewer struct {
	*search
	// The reads of transaction t are reads[firstRead[t]:firstRead[t+1]], and likewise its writes.
	firstRead, firstWrite []int32
	// predecessor is the OK transaction before each one in its session.
	predecessor []int32

	// position is the order under review. In it, as far as the review has come, latest is the last
	// version of each key, and previous and next are the neighbors of each version.
	position, latest, previous, next []int32

	// A traversal goes back from one reader. It stops at floor, the position of the first commit
	// that the reader missed, since no earlier transaction can have a version that it missed.
	traversal, floor int32
	visits           []visit
	// visited holds, for each hop and transaction, the last traversal that reached it.
	visited [maxHops][]int32
	// newest holds, for each key, the last version by a visible transaction.
	newest []sighted

	found      []staleRead
	objections []polygraph.Objection
	steps      int
}

const maxHops = 3

// visit says that a traversal reached a transaction, by an edge into that of visit from.
type visit struct {
	txn, from int32
	hop       int
	// needs is the order of versions behind a ww or rw edge. Its Later is none for any other edge.
	needs polygraph.Pair
}

type sighted struct{ traversal, version, visit int32 }

var certain = polygraph.Pair{Earlier: none, Later: none}

func newReviewer(s *search) *reviewer {
	unset := func(size int) []int32 { return slices.Repeat([]int32{none}, size) }
	v := &reviewer{
		search: s, firstRead: make([]int32, len(s.txns)+1), firstWrite: make([]int32, len(s.txns)+1),
		predecessor: unset(len(s.txns)), previous: unset(len(s.writes)), next: unset(len(s.writes)),
		newest: make([]sighted, len(s.keys)),
	}
	for hop := range v.visited {
		v.visited[hop] = make([]int32, len(s.txns))
	}
	for i, r := range s.reads {
		v.firstRead[r.txn+1] = int32(i + 1)
	}
	for i, w := range s.writes {
		if w.txn != none {
			v.firstWrite[w.txn+1] = int32(i + 1)
		}
	}
	for t := range s.txns {
		v.firstRead[t+1] = max(v.firstRead[t+1], v.firstRead[t])
		v.firstWrite[t+1] = max(v.firstWrite[t+1], v.firstWrite[t])
	}
	for _, k := range s.keys {
		v.latest = append(v.latest, k.initial)
	}
	for _, e := range s.edges {
		if e.Label == process {
			v.predecessor[e.To] = e.From
		}
	}
	return v
}

// versionsOf calls f with each version that a committed transaction leaves behind.
func (v *reviewer) versionsOf(t int32, f func(w int32)) {
	for w := v.firstWrite[t]; w < v.firstWrite[t+1]; w++ {
		if v.steps++; v.writes[w].txn == t && !v.writes[w].intermediate {
			f(w)
		}
	}
}

// review implements polygraph.Problem.Review. It commits the transactions in the given order, checks
// each that read a version which had been replaced by then, and finally resets the keys.
func (v *reviewer) review(nodes, position []int32, budget int) ([]polygraph.Objection, int) {
	v.position, v.objections, v.steps = position, nil, len(nodes)
	var committed []int32
	for _, t := range nodes {
		if int(t) >= len(v.txns) || !v.committed[t] || v.steps > budget {
			continue
		}
		v.floor = math.MaxInt32
		for _, r := range v.reads[v.firstRead[t]:v.firstRead[t+1]] {
			if r.version != none && v.next[r.version] != none {
				v.floor = min(v.floor, v.commitPosition(v.next[r.version]))
			}
		}
		v.versionsOf(t, func(w int32) {
			latest := &v.latest[v.writes[w].key]
			v.previous[w], v.next[*latest] = *latest, w
			*latest, committed = w, append(committed, w)
		})
		for i := 0; i < len(v.sees.routes) && v.floor != math.MaxInt32; i++ {
			v.checkReader(t, v.sees.routes[i])
		}
	}
	for _, w := range committed {
		k := v.writes[w].key
		v.next[v.previous[w]], v.latest[k] = none, v.keys[k].initial
	}
	return v.objections, v.steps
}

func (v *reviewer) commitPosition(w int32) int32 {
	if t := v.writes[w].txn; t != none {
		return v.position[t]
	}
	return none
}
