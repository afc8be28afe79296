package txn

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// search states a goal as a polygraph, whose versions are writes, and puts a refutation into words.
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
		Nodes: int(s.commitOf(s.nodes-1)) + 1, Edges: s.certainEdges(), Keys: s.unordered,
		Writer: s.writer, Readers: s.currentReaders, Rank: s.rank,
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
		return s.writes[version].updater == t // a second updater is a lost update, which ends the level
	case updaterReads:
		return s.updates[t]
	default:
		return s.current == allReads
	}
}

// writer gives the start as the commit where writers may overlap, so that only commits are ordered.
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
		return 0 // a junction holds nothing up
	case s.status[t] == history.OK && node == s.commitOf(t):
		return int32(s.txns[t].EndIndex)
	default:
		return int32(s.txns[t].Index)
	}
}

// explain cites the transactions on which a proof rests.
func (s *search) explain(proof polygraph.Proof) finding {
	cited, keys := make(map[int32]bool), make(map[int32]bool)
	cite := func(txns ...int32) {
		for _, t := range txns {
			if int(t) < len(s.txns) {
				cited[t] = true
			}
		}
	}
	for _, node := range proof.Nodes {
		cite(s.txnOf(node))
	}
	for _, w := range proof.Versions {
		cite(s.writes[w].txn)
		keys[s.writes[w].key] = true
	}
	// A run of process or real-time edges is transitive, and dependencies cite its two ends.
	for _, e := range slices.Concat(proof.Cycles...) {
		if e.Label&dependency != 0 {
			cite(s.txnOf(e.From), s.txnOf(e.To))
			cite(s.witnesses(e)...)
			keys[s.writes[s.versionOf(e)].key] = true
		}
	}
	var staleReads []string
	for _, ref := range proof.Objections {
		stale := s.reviewer.found[ref]
		cite(stale.txns...)
		keys[s.writes[stale.missed].key] = true
		staleReads = append(staleReads, s.explainStale(stale))
	}
	cite(s.commitWitnesses(cited)...)

	a := checker.Anomaly{Type: "no-version-order"}
	if s.data == lists && s.anomaly != "" {
		a.Type = s.anomaly
	}
	for _, t := range slices.Sorted(maps.Keys(cited)) {
		a.Ops = append(a.Ops, checker.EvidenceOf(s.txns[t]))
	}
	var names []string
	for _, k := range slices.Sorted(maps.Keys(keys)) {
		names = append(names, "key "+s.keyName(k))
		if len(keys) == 1 {
			a.Key = s.keys[k].name.Name()
		}
	}
	const maxKeys, maxReads = 8, 4
	if len(names) > maxKeys {
		names = append(names[:maxKeys], fmt.Sprintf("%d more", len(names)-maxKeys))
	}
	summary := fmt.Sprintf("No order of the writes to %s lets these transactions meet %s.",
		strings.Join(names, " and "), levelTable[s.level].name)
	a.Explanation = strings.Join(append([]string{summary}, staleReads[:min(len(staleReads), maxReads)]...), " ")
	return finding{a, stronger[s.level], true}
}

// commitWitnesses returns, for each Info transaction among some, a reader that shows that it committed.
func (x *index) commitWitnesses(txns map[int32]bool) []int32 {
	var readers []int32
	for w, write := range x.writes {
		switch {
		case write.txn == none || x.status[write.txn] != history.Info || !txns[write.txn]:
		case write.lastReader != none:
			readers = append(readers, x.reads[write.lastReader].txn)
		case write.position != none:
			readers = append(readers, x.shortestReadOf(int32(w)))
		}
	}
	return readers
}
