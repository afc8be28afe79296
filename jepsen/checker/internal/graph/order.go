package graph

import (
	"slices"
)

// Order is an acyclic graph that keeps a topological order of its nodes while edges come and go.
// Adding an edge moves only nodes that lie between its two ends, as in the algorithm of
// Marchetti-Spaccamela, Nanni and Rohnert. Removing an edge moves nothing.
type Order struct {
	// Edges holds the edges, oldest first. Nodes is the order, and Position is its inverse.
	// Callers only read these three.
	Edges           []Edge
	Nodes, Position []int32
	// Work counts the edges and nodes that all calls so far have looked at.
	Work int

	// The edges that leave a node form a linked list, newest first. links is parallel to Edges.
	newest []int32
	links  []link
	// A node has been reached by the current traversal if its mark has that traversal's number.
	traversal int32
	marks     []mark
	reached   []int32
}

type link struct{ to, next int32 }

const noEdge = -1

// NewOrder starts from edges and a topological order of all the nodes. It keeps both slices.
func NewOrder(nodes []int32, edges []Edge) *Order {
	o := &Order{
		Edges: edges, Nodes: nodes, Position: make([]int32, len(nodes)), marks: make([]mark, len(nodes)),
		newest: slices.Repeat([]int32{noEdge}, len(nodes)), links: make([]link, 0, cap(edges)),
	}
	for i, v := range nodes {
		o.Position[v] = int32(i)
	}
	for _, e := range edges {
		o.index(e)
	}
	return o
}

func (o *Order) index(e Edge) {
	o.links = append(o.links, link{e.To, o.newest[e.From]})
	o.newest[e.From] = int32(len(o.links) - 1)
}

// Add adds an edge between two different nodes and mends the order. If the edge would close a
// cycle, Add changes nothing and returns false. No node before the position of e.To moves.
func (o *Order) Add(e Edge) bool {
	if o.Position[e.To] < o.Position[e.From] {
		if !o.markDescendants(e.To, e.From) {
			return false
		}
		o.delayMarked(o.Position[e.To], o.Position[e.From])
	}
	o.Edges = append(o.Edges, e)
	o.index(e)
	return true
}

// markDescendants marks start and the nodes that it leads to before the position of end. It returns
// false if start leads to end itself.
func (o *Order) markDescendants(start, end int32) bool {
	o.traversal++
	o.marks[start].search = o.traversal
	o.reached = append(o.reached[:0], start)
	for i := 0; i < len(o.reached); i++ {
		for e := o.newest[o.reached[i]]; e != noEdge; e = o.links[e].next {
			o.Work++
			v := o.links[e].to
			if v == end {
				return false
			}
			if o.Position[v] < o.Position[end] && o.marks[v].search != o.traversal {
				o.marks[v].search = o.traversal
				o.reached = append(o.reached, v)
			}
		}
	}
	return true
}

// delayMarked moves the marked nodes at positions first to last behind the unmarked ones. That keeps
// the order topological, because no edge in the range leads from a marked node to an unmarked one.
func (o *Order) delayMarked(first, last int32) {
	o.Work += int(last - first)
	marked, next := o.reached[:0], first
	place := func(v int32) {
		o.Nodes[next], o.Position[v] = v, next
		next++
	}
	for _, v := range o.Nodes[first : last+1] {
		if o.marks[v].search == o.traversal {
			marked = append(marked, v)
		} else {
			place(v)
		}
	}
	for _, v := range marked {
		place(v)
	}
}

// Truncate removes all but the oldest count edges.
func (o *Order) Truncate(count int) {
	for e := len(o.Edges) - 1; e >= count; e-- {
		o.newest[o.Edges[e].From] = o.links[e].next
	}
	o.Edges, o.links = o.Edges[:count], o.links[:count]
}

// Path returns the indexes of the edges of a path between two different nodes, or nil if there is
// none. The path uses only Edges[:limit], and as few as it can of those that are not in Edges[:free].
func (o *Order) Path(from, to int32, free, limit int) []int32 {
	o.traversal++
	o.marks[from] = mark{search: o.traversal}
	current, next := append(o.reached[:0], from), []int32(nil)
	for length := int32(0); len(current) > 0; length++ {
		for i := 0; i < len(current); i++ {
			v := current[i]
			if v == to {
				return o.trace(from, to)
			}
			if o.marks[v].length < length {
				continue // a free edge has since led here sooner
			}
			for e := o.newest[v]; e != noEdge; e = o.links[e].next {
				o.Work++
				w, reach, queue := o.links[e].to, length+1, &next
				if int(e) < free {
					reach, queue = length, &current
				}
				known := o.marks[w].search == o.traversal && o.marks[w].length <= reach
				if !known && int(e) < limit && o.Position[w] <= o.Position[to] {
					o.marks[w] = mark{o.traversal, reach, e}
					*queue = append(*queue, w)
				}
			}
		}
		current, next = next, current[:0]
	}
	return nil
}

func (o *Order) trace(from, to int32) []int32 {
	var path []int32
	for v := to; v != from; v = o.Edges[o.marks[v].via].From {
		path = append(path, o.marks[v].via)
	}
	slices.Reverse(path)
	return path
}
