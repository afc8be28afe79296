package graph

import (
	"cmp"
	"math"
	"slices"
)

// Center improves a guess at when the nodes at positions first to end-1 happened, and sorts them by
// it. No edge may join them to other nodes, and a negative guess means that there is none. The new
// guess for a node is halfway between the latest guess among it and its ancestors, and the earliest
// among it and its descendants.
func (o *Order) Center(first, end int32, guess []int32) {
	nodes := o.Nodes[first:end]
	latest := make([]int32, len(nodes))
	for i, v := range nodes {
		latest[i] = max(latest[i], guess[v])
		for e := o.newest[v]; e != noEdge; e = o.links[e].next {
			j := o.Position[o.links[e].to] - first
			latest[j] = max(latest[j], latest[i])
		}
	}
	for _, v := range slices.Backward(nodes) {
		if guess[v] < 0 {
			guess[v] = math.MaxInt32
		}
		for e := o.newest[v]; e != noEdge; e = o.links[e].next {
			guess[v] = min(guess[v], guess[o.links[e].to])
			o.Work += 2
		}
	}
	for i, v := range nodes {
		guess[v] = int32((int64(latest[i]) + int64(guess[v])) / 2)
	}
	// Neither bound falls along an edge, so a stable sort keeps the order topological.
	slices.SortStableFunc(nodes, func(a, b int32) int { return cmp.Compare(guess[a], guess[b]) })
	for i, v := range nodes {
		o.Position[v] = first + int32(i)
	}
}
