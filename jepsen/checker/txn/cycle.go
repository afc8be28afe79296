package txn

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

// class is one of Adya's kinds of cycle, from the most severe to the least.
type class int

const (
	g0 class = iota
	g1c
	gSingle
	gNonadjacent
	g2Item
)

var classes = [...]struct {
	name string
	// weakest is the weakest level that forbids such a cycle, by the ordering that the cycle needs.
	weakest [orderings]level
	meaning string
}{
	g0: {
		"G0", [...]level{readUncommitted, sessionUncommitted, realtimeUncommitted},
		"These transactions' writes took effect in orders that contradict each other",
	},
	g1c: {
		"G1c", [...]level{readCommitted, sessionCommitted, realtimeCommitted},
		"Information flows in a circle among these transactions",
	},
	gSingle: {
		"G-single", [...]level{consistentView, sessionSnapshot, realtimeSnapshot},
		"One of these transactions missed a write that it was bound to see",
	},
	gNonadjacent: {
		"G-nonadjacent", [...]level{snapshot, sessionSnapshot, realtimeSnapshot},
		"These transactions disagree on the order of writes, as in a long fork",
	},
	g2Item: {
		"G2-item", [...]level{serializable, sessionSerializable, strict},
		"These transactions missed each other's writes, as in write skew",
	},
}

// cycle is a ring of edges between transactions, with no junctions.
type cycle []graph.Edge

// fold turns a ring of edges, the first of which leaves a transaction, into a cycle.
func fold(ring []graph.Edge, isSplit bool) cycle {
	var c cycle
	for _, e := range ring {
		if isSplit {
			e.From, e.To = e.From/2, e.To/2
		}
		switch last := len(c) - 1; {
		case e.From == e.To:
		case e.Label&onward != 0, last >= 0 && e.Label&dependency == 0 && e.Label == c[last].Label:
			c[last].To, c[last].Ref = e.To, e.Ref
		default:
			c = append(c, e)
		}
	}
	return c.simple()
}

// simple cuts loops out of a cycle that passes both the start and the commit of a transaction.
// Of the two loops at such a place, at least one has no two rw edges in a row.
func (c cycle) simple() cycle {
	left := make(map[int32]int, len(c))
	for j, e := range c {
		if i, again := left[e.From]; again {
			if inner := c[i:j]; !inner.hasAdjacentRW() {
				return inner
			}
			return slices.Concat(c[:i], c[j:]).simple()
		}
		left[e.From] = j
	}
	return c
}

func (c cycle) hasAdjacentRW() bool {
	for i, e := range c {
		if e.Label&c[(i+1)%len(c)].Label&rw != 0 {
			return true
		}
	}
	return false
}

func (c cycle) count(label uint8) int {
	count := 0
	for _, e := range c {
		if e.Label&label != 0 {
			count++
		}
	}
	return count
}

func (c cycle) class() class {
	switch misses := c.count(rw); {
	case misses == 0 && c.count(wr) == 0:
		return g0
	case misses == 0:
		return g1c
	case misses == 1:
		return gSingle
	case c.hasAdjacentRW():
		return g2Item
	default:
		return gNonadjacent
	}
}

func (c cycle) ordering() ordering {
	switch {
	case c.count(realtime) > 0:
		return realtimeOrder
	case c.count(process) > 0:
		return processOrder
	default:
		return noOrder
	}
}

// forbiddenBy returns the levels that forbid the cycle and at which all its edges hold.
func (c cycle) forbiddenBy() levelSet {
	class := c.class()
	if c.count(presumed) > 0 {
		class = max(class, g1c)
	}
	if slices.ContainsFunc(c, assumesCurrentReads) {
		class = max(class, gSingle)
	}
	return stronger[classes[class].weakest[c.ordering()]]
}

// betterThan prefers the cycle that rules out more levels, and then the shorter.
func (c cycle) betterThan(other cycle) bool {
	if c.forbiddenBy() != other.forbiddenBy() {
		return c.forbiddenBy()&^other.forbiddenBy() != 0
	}
	return len(c) < len(other)
}
