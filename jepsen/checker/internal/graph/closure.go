package graph

// Closure is the transitive closure of a range of an Order, as a matrix of bits. To bound its
// memory, it keeps only a band along the diagonal: the paths between nodes that are close in the
// order. It describes the Order as it was, and is void once a node has moved.
type Closure struct {
	position []int32
	first    int32
	// The row of the node at position first+p has a bit for each later node, and starts at the word
	// that holds bit p. All rows are thus aligned on words.
	words int
	rows  []uint64
}

// Closure computes the closure of the nodes at positions first to end-1, in about maxBytes.
func (o *Order) Closure(first, end int32, maxBytes int) *Closure {
	size := int(end - first)
	c := &Closure{position: o.Position, first: first, words: min(size/64+1, max(2, maxBytes/8/size))}
	c.rows = make([]uint64, size*c.words)
	for p := size - 1; p >= 0; p-- {
		row := c.rows[p*c.words:][:c.words]
		for e := o.newest[o.Nodes[int(first)+p]]; e != noEdge; e = o.links[e].next {
			o.Work++
			q := int(o.Position[o.links[e].to] - first)
			offset := q/64 - p/64
			if q >= size || offset >= c.words || row[offset]&(1<<(q%64)) != 0 {
				continue
			}
			row[offset] |= 1 << (q % 64)
			for i, word := range c.rows[q*c.words:][:c.words-offset] {
				row[offset+i] |= word
			}
			o.Work += c.words / 4
		}
	}
	return c
}

// Reaches reports whether a path is known to lead from one node of the range to another.
func (c *Closure) Reaches(from, to int32) bool {
	p, q := int(c.position[from]-c.first), int(c.position[to]-c.first)
	offset := q/64 - p/64
	return p < q && offset < c.words && c.rows[p*c.words+offset]&(1<<(q%64)) != 0
}
