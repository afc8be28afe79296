package polygraph

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// none stands for an absent event, clause or node.
const none = -1

// execution runs the nodes in their current order against a store that holds one version of each key.
//
// Invariant: the nodes before position next have run legally, and latest is the store after them.
// So the solver must rewind to a position before it moves the node there.
type execution struct {
	order *graph.Order
	// The events of node v are events[first[v]:first[v+1]].
	first  []int32
	events []event
	next   int32
	// latest holds, for each key, the event that last committed a version of it.
	latest []int32
	steps  int
}

// event is a read or a commit of a version.
type event struct {
	key, version int32
	// start and commit are the nodes of the version's writer, or none if the event is a read.
	start, commit int32
	// replaced is what latest held before this commit ran.
	replaced int32
}

func newExecution(p Problem, order *graph.Order) execution {
	x := execution{order: order, first: make([]int32, len(p.Ranks)+1)}
	x.latest = slices.Repeat([]int32{none}, len(p.Keys))
	eachEvent := func(visit func(node int32, e event)) {
		var readers []int32
		for key, versions := range p.Keys {
			for _, version := range versions {
				start, commit := p.Writer(version)
				visit(commit, event{int32(key), version, start, commit, none})
				readers = p.Readers(readers[:0], version)
				for _, reader := range readers {
					visit(reader, event{int32(key), version, none, none, none})
				}
			}
		}
	}
	eachEvent(func(node int32, _ event) { x.first[node]++ })
	for v := range len(p.Ranks) {
		x.first[v+1] += x.first[v]
	}
	x.events = make([]event, x.first[len(p.Ranks)])
	eachEvent(func(node int32, e event) {
		x.first[node]--
		x.events[x.first[node]] = e
	})
	return x
}

func (x *execution) eventsAt(position int32) (first int32, events []event) {
	node := x.order.Nodes[position]
	x.steps++
	return x.first[node], x.events[x.first[node]:x.first[node+1]]
}

// run advances to position end, or stops before the first node that cannot run. Then it returns two
// versions that have committed, or are about to, in that order, although the edges that their order
// needs do not all hold.
func (x *execution) run(end int32) (fault Pair, legal bool) {
	for ; x.next < end; x.next++ {
		first, events := x.eventsAt(x.next)
		for _, e := range events {
			if x.latest[e.key] == none {
				continue // a first commit; a read always follows the commit of its version
			}
			switch latest := x.events[x.latest[e.key]]; {
			case e.commit == none && e.version != latest.version:
				return Pair{e.version, latest.version}, false
			case e.commit != none && x.order.Position[e.start] < x.order.Position[latest.commit]:
				return Pair{latest.version, e.version}, false
			}
		}
		for i := range events {
			if e := &events[i]; e.commit != none {
				e.replaced, x.latest[e.key] = x.latest[e.key], first+int32(i)
			}
		}
	}
	return Pair{}, true
}

// rewind undoes the nodes from the given position on.
func (x *execution) rewind(position int32) {
	for x.next > position {
		x.next--
		_, events := x.eventsAt(x.next)
		for _, e := range events {
			if e.commit != none {
				x.latest[e.key] = e.replaced
			}
		}
	}
}
