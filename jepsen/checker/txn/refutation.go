package txn

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/polygraph"
	"github.com/ordo-kv/ordo/jepsen/history"
)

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

func (x *index) explainStale(s staleRead) string {
	r, missed := &x.reads[s.read], x.writes[s.missed]
	how := ""
	if len(s.txns) > 2 {
		how = " (by way of " + x.at(s.txns[len(s.txns)-2]) + ")"
	}
	return fmt.Sprintf("The transaction at %s %s, though it was bound to see the one at %s%s, which %s %s.",
		x.at(r.txn), x.describeRead(r), x.at(missed.txn), how, x.verb(), judge.Brief(missed.value))
}
