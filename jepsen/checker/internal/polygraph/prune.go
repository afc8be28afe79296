package polygraph

import (
	"context"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
)

const (
	closureBytes = 32 << 20
	// neighbors is how many of the versions before it each version is compared with.
	neighbors = 64
)

// prune settles, at level 0, the pairs of a component that only one order leaves acyclic. Each
// settled pair adds edges, which may settle more. It returns false if it refutes the problem.
func (s *solver) prune(ctx context.Context, c component, limit int) bool {
	for s.spent() < limit && ctx.Err() == nil {
		closure, before := s.order.Closure(c.first, c.end, closureBytes), len(s.trail)
		var keys []int32
		versions := make(map[int32][]placed)
		for position := c.first; position < c.end; position++ {
			_, events := s.execution.eventsAt(position)
			for _, e := range events {
				if e.commit == none {
					continue
				}
				if versions[e.key] == nil {
					keys = append(keys, e.key)
				}
				versions[e.key] = append(versions[e.key], placed{e, s.Readers(nil, e.version)})
			}
		}
		for _, key := range keys {
			s.pruneKey(closure, versions[key])
		}
		// No node has moved so far, so the closure has held. Propagation adds the edges.
		if s.refutation = s.propagate(); s.refutation != none {
			return false
		}
		if len(s.trail)-before <= c.size()/100 { // the few pairs that are left cost less to search
			break
		}
	}
	return true
}

// placed is the commit of a version, with the nodes that read it.
type placed struct {
	event
	readers []int32
}

// pruneKey takes the versions of a key in their current order.
func (s *solver) pruneKey(closure *graph.Closure, versions []placed) {
	// must reports whether putting b before a would close a cycle.
	must := func(a, b *placed) bool {
		s.steps += 1 + len(b.readers)
		return closure.Reaches(a.start, b.commit) ||
			slices.ContainsFunc(b.readers, func(r int32) bool { return closure.Reaches(a.commit, r) })
	}
	// holds reports whether the edges that put a before b would add nothing.
	holds := func(a, b *placed) bool {
		s.steps += len(a.readers)
		unordered := func(r int32) bool { return r != b.commit && !closure.Reaches(r, b.commit) }
		return closure.Reaches(a.commit, b.start) && !slices.ContainsFunc(a.readers, unordered)
	}
	settle := func(a, b *placed) {
		if l := s.literal(Pair{a.version, b.version}); !s.variable(l).assigned {
			s.assign(l, none)
		}
	}
	var settled []*placed
	for i := range versions {
		b := &versions[i]
		settled = settled[:0]
		for j := i - 1; j >= max(0, i-neighbors); j-- {
			a := &versions[j]
			followsA := func(between *placed) bool { return closure.Reaches(a.commit, between.commit) }
			switch {
			case must(b, a):
				settle(b, a)
			case slices.ContainsFunc(settled, followsA):
				// a precedes a version that precedes b, and those two pairs imply this one.
			case must(a, b):
				if settled = append(settled, a); !holds(a, b) {
					settle(a, b)
				}
			}
			s.steps += len(settled)
		}
	}
}
