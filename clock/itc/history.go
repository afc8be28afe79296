package itc

// history is the paper's event tree: a count for each point of an interval, as a base for all of it
// plus a history for each half. It is in normal form: base is the least count, and a flat history
// has no halves.
type history struct {
	base   uint64
	halves *[2]history
}

// splitCost is what grow charges for splitting a flat history. It outweighs any number of steps down a tree.
const splitCost = 1 << 32

func newHistory(base uint64, left, right history) history {
	shared := min(left.base, right.base)
	left.base -= shared
	right.base -= shared
	if left.isZero() && right.isZero() {
		return history{base: base + shared}
	}
	return history{base + shared, &[2]history{left, right}}
}

func (h history) isZero() bool { return h == history{} }

func (h history) split() (left, right history) {
	if h.halves == nil {
		return history{}, history{}
	}
	return h.halves[0], h.halves[1]
}

func (h history) lift(by uint64) history { return history{h.base + by, h.halves} }

func (h history) highest() uint64 {
	if h.halves == nil {
		return h.base
	}
	return h.base + max(h.halves[0].highest(), h.halves[1].highest())
}

// leq reports whether h, raised by hBelow, is nowhere above g, raised by gBelow.
func (h history) leq(hBelow uint64, g history, gBelow uint64) bool {
	hBase, gBase := hBelow+h.base, gBelow+g.base
	if hBase > gBase {
		return false
	}
	if h.halves == nil || h.halves == g.halves {
		return true
	}
	left, right := g.split()
	return h.halves[0].leq(hBase, left, gBase) && h.halves[1].leq(hBase, right, gBase)
}

// join returns the greater count at each point.
func (h history) join(g history) history {
	if h.base > g.base {
		h, g = g, h
	}
	if h.halves == nil || h.halves == g.halves {
		return g
	}
	left, right := g.split()
	gap := g.base - h.base
	return newHistory(h.base, h.halves[0].join(left.lift(gap)), h.halves[1].join(right.lift(gap)))
}

// fill raises the part that i owns wherever that makes the tree smaller.
func (h history) fill(i *id) history {
	switch {
	case i == nil || h.halves == nil:
		return h
	case i == whole:
		return history{base: h.highest()}
	}
	left, right := h.halves[0].fill(i.left), h.halves[1].fill(i.right)
	if i.left == whole {
		left.base = max(left.base, right.base)
	} else if i.right == whole {
		right.base = max(left.base, right.base)
	}
	return newHistory(h.base, left, right)
}

// grow adds one to a part that i owns, where the tree grows least, and returns that cost.
// It is for histories that fill leaves alone, which are flat wherever i is whole.
func (h history) grow(i *id) (history, uint64) {
	if i == whole {
		return history{base: h.base + 1}, 0
	}
	cost := uint64(1)
	if h.halves == nil {
		cost += splitCost
	}
	left, right := h.split()
	var grownLeft, grownRight history
	var leftCost, rightCost uint64
	if i.left != nil {
		grownLeft, leftCost = left.grow(i.left)
	}
	if i.right != nil {
		grownRight, rightCost = right.grow(i.right)
	}
	if i.right == nil || i.left != nil && leftCost < rightCost {
		return newHistory(h.base, grownLeft, right), cost + leftCost
	}
	return newHistory(h.base, left, grownRight), cost + rightCost
}
