package txn

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// The bits of an edge's label.
const (
	// ww: To wrote a later version than From did. Ref is a fact.
	ww uint8 = 1 << iota
	// wr: To read what From wrote. Ref is the write.
	wr
	// rw: To wrote a later version than From read. Ref is a fact.
	rw
	// process and realtime are orders by themselves. Beside ww or rw, they say that the dependency
	// holds only at the levels that respect that order and allow no stale read.
	process
	realtime
	// presumed marks a ww edge that holds only if a write that was read must have committed.
	presumed
	// onward marks an edge that leaves a junction: a node that is no transaction, and through which
	// m+n edges do the work of m*n.
	onward

	dependency = ww | wr | rw
)

// fact says that one version of a key is earlier than another. If an order of transactions shows
// it, first saw or wrote the earlier, and second, which comes after first, the later.
type fact struct{ earlier, later, first, second int32 }

func (x *index) addFact(earlier, later, first, second int32) int32 {
	x.facts = append(x.facts, fact{earlier, later, first, second})
	return int32(len(x.facts) - 1)
}

func (x *index) link(from, to int32, label uint8, ref int32) {
	if from != to && from != none {
		// A run of process edges is shown as one, so it need not be short.
		free := label&onward != 0 || label == process
		x.edges = append(x.edges, graph.Edge{From: from, To: to, Ref: ref, Label: label, Free: free})
	}
}

func (x *index) junction() int32 {
	x.nodes++
	return x.nodes - 1
}

// linkMissed adds an rw edge from each reader of a version to the writer of each later version
// that the facts name.
func (x *index) linkMissed(version int32, facts []int32, order uint8) {
	if len(facts) == 0 || x.writes[version].lastReader == none {
		return
	}
	writer := func(f int32) int32 { return x.writes[x.facts[f].later].txn }
	linkAll := func(from int32, label uint8) {
		for _, f := range facts {
			x.link(from, writer(f), label, f)
		}
	}
	const few = 2
	if len(facts) <= few {
		for t := range x.readers(version) {
			linkAll(t, rw|order)
		}
		return
	}
	writers := make([]int32, len(facts))
	for i, f := range facts {
		writers[i] = writer(f)
	}
	slices.Sort(writers)
	junction, updaters := x.junction(), 0
	linkAll(junction, rw|order|onward)
	for t := range x.readers(version) {
		// Through the junction, a reader that is also a writer would depend on itself, so it gets edges
		// of its own. Two such readers make a lost update, and after that more edges matter only to the
		// level prefix, where a transaction's start may depend on its commit.
		if _, writes := slices.BinarySearch(writers, t); !writes {
			x.link(t, junction, rw|order, facts[0])
		} else if updaters++; updaters <= few {
			linkAll(t, rw|order)
		} else if order == 0 {
			x.updaterEdges = append(x.updaterEdges, graph.Edge{From: t, To: junction, Ref: facts[0], Label: rw})
		}
	}
}

// linkOrders adds the process and real-time edges. An Info transaction may commit at any later
// time, so nothing follows it in either order.
func (x *index) linkOrders(context.Context) {
	var lastOfSession []int32
	ends := make([]int64, 0, len(x.txns))
	for t, o := range x.txns {
		for len(lastOfSession) <= o.Session {
			lastOfSession = append(lastOfSession, none)
		}
		if x.committed[t] {
			x.link(lastOfSession[o.Session], int32(t), process, none)
		}
		if x.status[t] == history.OK {
			lastOfSession[o.Session] = int32(t)
			ends = append(ends, int64(o.EndIndex)<<32|int64(t))
		}
	}
	slices.Sort(ends)

	// Real time is a chain of junctions. Each follows the transactions that have ended by then.
	now := int32(none)
	for t, o := range x.txns {
		if !x.committed[t] {
			continue
		}
		ended := func() bool { return len(ends) > 0 && int(ends[0]>>32) < o.Index }
		if ended() {
			next := x.junction()
			x.link(now, next, realtime|onward, none)
			for now = next; ended(); ends = ends[1:] {
				x.link(int32(ends[0]), now, realtime, none)
			}
		}
		x.link(now, int32(t), realtime|onward, none)
	}
}

// ordering is the order, beyond dependencies, that a level respects.
type ordering uint8

const (
	noOrder ordering = iota
	processOrder
	realtimeOrder
	orderings
)

func (o ordering) suffix() string { return [orderings]string{"", "-process", "-realtime"}[o] }

// admits reports whether an edge holds under the ordering. Real time implies the order of each
// process, so it needs no process edges.
func (o ordering) admits(e graph.Edge) bool {
	switch o {
	case noOrder:
		return e.Label&(process|realtime) == 0
	case processOrder:
		return e.Label&realtime == 0
	default:
		return e.Label != process
	}
}

// keep returns the edges that hold under the ordering and have none of the unwanted bits.
func (o ordering) keep(edges []graph.Edge, unwanted uint8) []graph.Edge {
	kept := make([]graph.Edge, 0, len(edges))
	for _, e := range edges {
		if e.Label&unwanted == 0 && o.admits(e) {
			kept = append(kept, e)
		}
	}
	return kept
}

// assumesCurrentReads reports whether a dependency rests on the order in which transactions saw two
// versions. That is the order of the versions only at levels that allow no stale read.
func assumesCurrentReads(e graph.Edge) bool {
	return e.Label&dependency != 0 && e.Label&(process|realtime) != 0
}

// split gives each node v a start, 2v, and a commit, 2v+1. An rw edge says that a start precedes a
// commit, and any other that a commit precedes a start. The result has a cycle exactly when the
// edges have one with no two rw edges in a row, which is what snapshot isolation forbids.
func split(nodes int32, edges []graph.Edge) []graph.Edge {
	result := make([]graph.Edge, 0, len(edges)+int(nodes))
	started := make([]bool, nodes)
	for _, e := range edges {
		s := splitEdge(e)
		result = append(result, s)
		if s.To%2 == 0 && !started[e.To] {
			started[e.To] = true
			result = append(result, startToCommit(e.To))
		}
	}
	return result
}

func startToCommit(v int32) graph.Edge {
	return graph.Edge{From: 2 * v, To: 2*v + 1, Label: onward, Free: true}
}

func splitEdge(e graph.Edge) graph.Edge {
	e.From, e.To = 2*e.From, 2*e.To
	if e.Label&rw != 0 {
		e.To++
	}
	if e.Label&rw == 0 || e.Label&onward != 0 {
		e.From++
	}
	return e
}
