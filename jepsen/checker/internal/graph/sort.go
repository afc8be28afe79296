package graph

import "context"

// Sort returns the nodes in an order that every edge respects, or false if there is a cycle.
// Where it has a choice it takes the node of least rank, which must not be negative.
func (g *Graph) Sort(ctx context.Context, rank func(node int32) int32) ([]int32, bool) {
	waiting := make([]int32, g.nodes())
	for _, a := range g.arcs {
		waiting[a.to]++
	}
	var ready minHeap
	release := func(v int32) { ready.push(int64(rank(v))<<32 | int64(v)) }
	for v, count := range waiting {
		if count == 0 {
			release(int32(v))
		}
	}
	order := make([]int32, 0, g.nodes())
	for len(ready) > 0 && ctx.Err() == nil {
		v := int32(ready.pop())
		order = append(order, v)
		for _, a := range g.out(v) {
			if waiting[a.to]--; waiting[a.to] == 0 {
				release(a.to)
			}
		}
	}
	return order, len(order) == g.nodes()
}

// minHeap is a binary heap. container/heap would allocate for every node.
type minHeap []int64

func (h *minHeap) push(item int64) {
	items := append(*h, item)
	for i := len(items) - 1; i > 0 && items[i] < items[(i-1)/2]; i = (i - 1) / 2 {
		items[i], items[(i-1)/2] = items[(i-1)/2], items[i]
	}
	*h = items
}

func (h *minHeap) pop() int64 {
	items := *h
	least := items[0]
	items[0] = items[len(items)-1]
	items = items[:len(items)-1]
	for i, child := 0, 1; child < len(items); i, child = child, 2*child+1 {
		if child+1 < len(items) && items[child+1] < items[child] {
			child++
		}
		if items[i] <= items[child] {
			break
		}
		items[i], items[child] = items[child], items[i]
	}
	*h = items
	return least
}
