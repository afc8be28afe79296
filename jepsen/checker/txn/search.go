package txn

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// orderSearch looks for an order of each key's writes that closes no cycle. It sorts the graph,
// and wherever the result is not a legal execution it chooses an order for the two writes at fault.
// When choices close a cycle, it reverses the latest of them and keeps the unrelated ones (dynamic
// backtracking), so one pass over the graph mends every part of a long history.
type orderSearch struct {
	*index
	goal
	size    int
	edges   []graph.Edge // the certain ones, and then those of each choice
	certain int
	choices []choice
	refuted blame
}

// choice puts one write before another.
type choice struct {
	earlier, later int32
	withdrawn      bool
	// reversed is why the other order failed, or nil if that has not been tried.
	reversed *blame
}

// blame is the choices, transactions and keys that make up some cycles.
type blame struct{ choices, txns, keys map[int32]bool }

func newOrderSearch(x *index, g goal) *orderSearch {
	s := &orderSearch{index: x, goal: g, size: int(x.nodes), edges: g.order.keep(x.edges, 0)}
	if g.snapshots {
		for i, e := range s.edges {
			s.edges[i] = splitEdge(e)
		}
		s.edges = slices.Grow(s.edges, int(x.nodes))
		for v := range x.nodes {
			s.edges = append(s.edges, graph.Edge{From: 2 * v, To: 2*v + 1, Label: onward, Free: true})
		}
		s.size *= 2
	}
	s.certain = len(s.edges)
	return s
}

func (s *orderSearch) run(ctx context.Context, budget int) checker.Verdict {
	for ; budget > 0 && ctx.Err() == nil; budget -= len(s.edges) + s.size {
		g := graph.New(s.size, s.edges)
		if order, acyclic := g.Sort(ctx, s.rank); acyclic {
			if !s.choose(order) {
				return checker.Valid
			}
		} else if !s.breakCycles(ctx, g.Cyclic(ctx)) {
			return checker.Invalid
		}
	}
	return checker.Unknown
}

// rank guesses that things happened in the order of the history.
func (s *orderSearch) rank(node int32) int32 {
	t := s.txnOf(node)
	if int(t) >= len(s.txns) {
		return 0
	}
	if s.status[t] != history.OK || s.snapshots && node%2 == 0 {
		return int32(s.txns[t].Index)
	}
	return int32(s.txns[t].EndIndex)
}

func (s *orderSearch) txnOf(node int32) int32 {
	if s.snapshots {
		return node / 2
	}
	return node
}

// edgesOf returns what must hold if version later follows version earlier.
func (s *orderSearch) edgesOf(edges []graph.Edge, earlier, later int32) []graph.Edge {
	add := func(from int32, label uint8) {
		e := graph.Edge{From: from, To: s.writes[later].txn, Ref: int32(len(s.choices)), Label: label | chosen}
		if e.From == e.To {
			return
		}
		if s.snapshots {
			e = splitEdge(e)
		}
		edges = append(edges, e)
	}
	add(s.writes[earlier].txn, ww)
	for t := range s.readers(earlier) {
		add(t, rw)
	}
	return edges
}

// choose makes a choice wherever order is not a legal execution, and reports whether it made any.
func (s *orderSearch) choose(order []int32) bool {
	position := make([]int32, len(order))
	for i, node := range order {
		position[node] = int32(i)
	}
	commit := func(w int32) int32 {
		if s.snapshots {
			return position[2*s.writes[w].txn+1]
		}
		return position[s.writes[w].txn]
	}
	var conflicts []choice
	var needed []graph.Edge
	for _, versions := range s.unordered {
		slices.SortFunc(versions, func(a, b int32) int { return cmp.Compare(commit(a), commit(b)) })
		for i := 1; i < len(versions); i++ {
			needed = s.edgesOf(needed[:0], versions[i-1], versions[i])
			if slices.ContainsFunc(needed, func(e graph.Edge) bool { return position[e.From] > position[e.To] }) {
				conflicts = append(conflicts, choice{earlier: versions[i-1], later: versions[i]})
			}
		}
	}
	slices.SortStableFunc(conflicts, func(a, b choice) int { return cmp.Compare(commit(a.later), commit(b.later)) })
	for _, c := range conflicts {
		s.push(c)
	}
	return len(conflicts) > 0
}

func (s *orderSearch) push(c choice) {
	s.edges = s.edgesOf(s.edges, c.earlier, c.later)
	s.choices = append(s.choices, c)
}

// breakCycles backtracks from as many cycles as one pass pays for. It returns false if it finds
// that no execution exists.
func (s *orderSearch) breakCycles(ctx context.Context, cyclic []graph.Edge) bool {
	withdrawn := func(e graph.Edge) bool { return e.Label&chosen != 0 && s.choices[e.Ref].withdrawn }
	finder := graph.NewFinder(graph.New(s.size, cyclic))
	for _, e := range cyclic {
		if e.Label&chosen == 0 || withdrawn(e) || finder.Work > len(s.edges) {
			continue
		}
		ring := finder.Cycle(ctx, e, nil)
		if ring != nil && !slices.ContainsFunc(ring, withdrawn) && !s.backtrack(s.blameFor(ring)) {
			return false
		}
	}
	s.edges = s.edges[:s.certain+len(slices.DeleteFunc(s.edges[s.certain:], withdrawn))]
	return true
}

func (s *orderSearch) blameFor(ring []graph.Edge) blame {
	b := blame{map[int32]bool{}, map[int32]bool{}, map[int32]bool{}}
	for _, e := range ring {
		if e.Label&chosen != 0 {
			earlier := s.writes[s.choices[e.Ref].earlier]
			b.choices[e.Ref], b.txns[earlier.txn], b.keys[earlier.key] = true, true, true
		}
	}
	for _, e := range fold(ring, s.snapshots) {
		b.txns[e.From] = true
		if e.Label&chosen == 0 {
			for _, t := range s.witnesses(e) {
				b.txns[t] = true
			}
		}
	}
	return b
}

// backtrack reverses the latest choice to blame that has not been reversed yet. If there is none,
// no execution exists.
func (s *orderSearch) backtrack(b blame) bool {
	for len(b.choices) > 0 {
		latest := slices.Max(slices.Collect(maps.Keys(b.choices)))
		delete(b.choices, latest)
		c := s.choices[latest]
		s.choices[latest] = choice{withdrawn: true}
		if c.reversed == nil || !s.stands(c.reversed) {
			s.push(choice{earlier: c.later, later: c.earlier, reversed: &b})
			return true
		}
		maps.Copy(b.choices, c.reversed.choices)
		maps.Copy(b.txns, c.reversed.txns)
		maps.Copy(b.keys, c.reversed.keys)
	}
	s.refuted = b
	return false
}

func (s *orderSearch) stands(b *blame) bool {
	for c := range b.choices {
		if s.choices[c].withdrawn {
			return false
		}
	}
	return true
}

func (s *orderSearch) explain() finding {
	a := checker.Anomaly{Type: "no-version-order"}
	for _, t := range slices.Sorted(maps.Keys(s.refuted.txns)) {
		judge.Cite(&a, s.txns[t])
	}
	var keys []string
	for _, k := range slices.Sorted(maps.Keys(s.refuted.keys)) {
		keys = append(keys, "key "+s.keyName(k))
		if len(s.refuted.keys) == 1 {
			a.Key = s.keys[k].name.Name()
		}
	}
	a.Explanation = fmt.Sprintf("The history does not show in which order these transactions changed %s, but every order closes a cycle of dependencies that %s forbids.",
		strings.Join(keys, " and "), s.level)
	return finding{a, s.requiredBy()}
}
