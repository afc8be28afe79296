package txn

import (
	"fmt"
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
)

// visibility says which transactions are visible to a reader: those at the end of one of the routes.
// A read must not return a version that is older than one that a visible transaction wrote.
type visibility struct {
	routes []route
	// stepwise limits each read to what its transaction's earlier steps have made visible.
	stepwise bool
}

// route leads from a reader backwards along edges. Each hop is a set of labels. A process hop may
// pass any number of transactions of the session.
type route struct {
	hops []uint8
	// repeats lets the last hop be taken any number of times.
	repeats bool
}

func along(routes ...route) visibility { return visibility{routes: routes} }

func transitively(labels uint8) visibility { return along(route{[]uint8{labels}, true}) }

func (v visibility) soFar() visibility { return visibility{v.routes, true} }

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

// checkReader objects to each read of t that misses a write which one route makes visible.
func (v *reviewer) checkReader(t int32, r route) {
	v.traversal++
	v.visits = append(v.visits[:0], visit{txn: t, from: none, hop: -1, needs: certain})
	explored := 1
	for i := v.firstRead[t]; i < v.firstRead[t+1]; i++ {
		if v.sees.stepwise {
			v.stepBack(0, 0, r.hops[0], i+1, v.reads[i].writesBefore)
		} else if i == v.firstRead[t] {
			v.stepBack(0, 0, r.hops[0], math.MaxInt32, math.MaxInt32)
		}
		for ; explored < len(v.visits); explored++ {
			v.explore(int32(explored), r)
		}
		read := &v.reads[i]
		if seen := v.newest[read.key]; read.version != none && seen.traversal == v.traversal &&
			v.commitPosition(seen.version) > v.commitPosition(read.version) {
			v.object(i, seen)
		}
	}
}

// explore notes the writes of a visited transaction if it is visible, and goes on along the route.
func (v *reviewer) explore(i int32, r route) {
	at := v.visits[i]
	last := at.hop == len(r.hops)-1
	if last && r.repeats || r.hops[at.hop] == process {
		v.stepBack(i, at.hop, r.hops[at.hop], math.MaxInt32, math.MaxInt32)
	}
	if !last {
		v.stepBack(i, at.hop+1, r.hops[at.hop+1], math.MaxInt32, math.MaxInt32)
		return
	}
	v.versionsOf(at.txn, func(w int32) {
		seen := &v.newest[v.writes[w].key]
		if seen.traversal != v.traversal || v.commitPosition(w) > v.commitPosition(seen.version) {
			*seen = sighted{v.traversal, w, i}
		}
	})
}

// stepBack visits the sources of the edges, with the given labels, into the transaction of a visit.
// It takes only edges into its reads before endRead and its writes before endWrite.
func (v *reviewer) stepBack(from int32, hop int, labels uint8, endRead, endWrite int32) {
	t := v.visits[from].txn
	reach := func(source int32, needs polygraph.Pair) {
		v.steps += 4
		if source != none && source != t && v.position[source] >= v.floor && v.visited[hop][source] != v.traversal {
			v.visited[hop][source] = v.traversal
			v.visits = append(v.visits, visit{source, from, hop, needs})
		}
	}
	if labels&process != 0 {
		reach(v.predecessor[t], certain)
	}
	for i := v.firstRead[t]; labels&wr != 0 && i < min(v.firstRead[t+1], endRead); i++ {
		if version := v.reads[i].version; version != none {
			reach(v.writes[version].txn, certain)
		}
	}
	if labels&ww == 0 {
		return
	}
	v.versionsOf(t, func(w int32) {
		needs := polygraph.Pair{Earlier: v.previous[w], Later: w}
		if w < endWrite {
			reach(v.writes[needs.Earlier].txn, needs)
		}
		if labels&rw == 0 {
			return
		}
		for reader := range v.readers(needs.Earlier) {
			if v.isCurrent(reader, needs.Earlier) {
				reach(reader, needs)
			}
		}
	})
}

// object records that a read missed a visible version.
func (v *reviewer) object(read int32, seen sighted) {
	stale := staleRead{read: read, missed: seen.version}
	objection := polygraph.Objection{Ref: int32(len(v.found))}
	need := func(p polygraph.Pair) {
		if p != certain && v.writes[p.Earlier].txn != none { // the initial version is first in every order
			objection.Pairs = append(objection.Pairs, p)
		}
	}
	need(polygraph.Pair{Earlier: v.reads[read].version, Later: seen.version})
	for i := seen.visit; i != none; i = v.visits[i].from {
		need(v.visits[i].needs)
		stale.txns = append(stale.txns, v.visits[i].txn)
	}
	v.steps += 64 + 8*len(stale.txns) // so that the budget bounds memory too
	v.found, v.objections = append(v.found, stale), append(v.objections, objection)
}

func (x *index) explainStale(s staleRead) string {
	r, missed := &x.reads[s.read], x.writes[s.missed]
	how := ""
	if len(s.txns) > 2 {
		how = " (by way of " + x.at(s.txns[len(s.txns)-2]) + ")"
	}
	return fmt.Sprintf("The transaction at %s %s, though it was bound to see the one at %s%s, which %s %s.",
		x.at(r.txn), x.describeRead(r), x.at(missed.txn), how, x.verb(), judge.Brief(missed.value))
}
