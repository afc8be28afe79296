package txn

import (
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// search states a goal as a polygraph, whose versions are writes.
// If transactions take time, each node of the index has a start and a commit, as in split.
type search struct {
	*index
	goal
	// updates says which transactions write. It is set only for updaterReads.
	updates  []bool
	reviewer *reviewer
}

func (s *search) problem() polygraph.Problem {
	if s.current == updaterReads {
		s.updates = make([]bool, len(s.txns))
		for _, w := range s.writes {
			if w.txn != none {
				s.updates[w.txn] = true
			}
		}
	}
	p := polygraph.Problem{
		Edges: s.certainEdges(), Keys: s.unordered,
		Writer: s.writer, Readers: s.currentReaders, Ranks: make([]int32, s.commitOf(s.nodes-1)+1),
	}
	for node := range p.Ranks {
		p.Ranks[node] = s.rank(int32(node))
	}
	if len(s.sees.routes) > 0 {
		s.reviewer = newReviewer(s)
		p.Review = s.reviewer.review
	}
	return p
}

func (s *search) startOf(t int32) int32 {
	if s.timing == atCommit {
		return t
	}
	return 2 * t
}

func (s *search) commitOf(t int32) int32 {
	if s.timing == atCommit {
		return t
	}
	return 2*t + 1
}

func (s *search) txnOf(node int32) int32 {
	if s.timing == atCommit {
		return node
	}
	return node / 2
}

// certainEdges returns the edges that hold in every execution that meets the goal.
func (s *search) certainEdges() []graph.Edge {
	edges := make([]graph.Edge, 0, len(s.edges)+int(s.nodes))
	for _, e := range s.edges {
		switch {
		case !s.order.admits(e), s.current != allReads && assumesCurrentReads(e):
		case e.Label&(rw|onward) == rw && !s.isCurrent(e.From, s.versionOf(e)):
		default:
			edges = append(edges, e)
		}
	}
	if s.timing == atCommit {
		return edges
	}
	if s.timing == atStart {
		edges = append(edges, s.updaterEdges...)
	}
	for i, e := range edges {
		if edges[i] = splitEdge(e); s.timing == atStart && e.Label&ww != 0 {
			edges[i].To = s.commitOf(e.To)
		}
	}
	for v := range s.nodes {
		edges = append(edges, startToCommit(v))
	}
	return edges
}

// isCurrent reports whether the version that t read must be the latest when t reads.
func (s *search) isCurrent(t, version int32) bool {
	switch s.current {
	case cursorReads:
		// One updater is enough to keep: a second is a lost update, which has already ruled the level out.
		return s.writes[version].updater == t
	case updaterReads:
		return s.updates[t]
	default:
		return s.current == allReads
	}
}

// writer returns the nodes between which no other writer of the key may commit. At a level that lets
// writers overlap, both are the commit, so that only the commits are ordered.
func (s *search) writer(w int32) (start, commit int32) {
	t := s.writes[w].txn
	if s.timing == atStartFirstWins {
		return s.startOf(t), s.commitOf(t)
	}
	return s.commitOf(t), s.commitOf(t)
}

func (s *search) currentReaders(nodes []int32, w int32) []int32 {
	for t := range s.readers(w) {
		if s.isCurrent(t, w) {
			nodes = append(nodes, s.startOf(t))
		}
	}
	return nodes
}

// rank guesses that things happened in the order of the history.
func (s *search) rank(node int32) int32 {
	switch t := s.txnOf(node); {
	case int(t) >= len(s.txns):
		return none // a junction
	case s.status[t] == history.OK && node == s.commitOf(t):
		return int32(s.txns[t].EndIndex)
	default:
		return int32(s.txns[t].Index)
	}
}
