package txn

import (
	"math"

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

// checkReader records each read of t that misses a write which the route makes visible to it.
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
