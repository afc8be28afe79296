package txn

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// inferRegisters derives dependencies for registers. A read names its write but not what came
// before, so the order of versions is known only in part: the initial one is first, a transaction
// overwrites what it read, and at the levels that respect them, sessions and real time order the rest.
func (x *index) inferRegisters(ctx context.Context) {
	for i := 0; i < len(x.reads) && ctx.Err() == nil; i++ {
		x.checkRegisterRead(int32(i))
		x.checkRepeatable(&x.reads[i])
	}
	for k := int32(0); int(k) < len(x.keys) && ctx.Err() == nil; k++ {
		versions := x.installed(k)
		if len(versions) > 1 {
			x.unordered = append(x.unordered, versions)
		}
		initial := make([]int32, len(versions))
		for i, w := range versions {
			initial[i] = x.addFact(x.keys[k].initial, w, none, none)
		}
		x.linkMissed(x.keys[k].initial, initial, 0)

		sightings := x.sightings(versions)
		x.linkFacts(x.overwrites(sightings), 0)
		x.linkFacts(x.sessionFacts(sightings), process)
		x.linkFacts(x.realtimeFacts(sightings), realtime)
	}
}

func (x *index) checkRegisterRead(i int32) {
	r := &x.reads[i]
	w := x.keys[r.key].initial
	if !r.value.Equal(x.initial) {
		w = x.source(r, r.value)
	}
	if r.ownBefore != none && w != r.ownBefore {
		x.reportOwnWriteMissed(r)
	}
	switch {
	case w == none:
	case x.writes[w].txn != r.txn && r.ownBefore != none && x.maelstrom:
		x.checkIntermediate(r, &x.writes[w]) // Maelstrom draws no dependency from such a read
	case x.writes[w].txn != r.txn:
		x.observe(i, w)
		x.checkUpdate(r)
	case w > r.ownBefore:
		x.reportFutureRead(r, w)
	}
}

// sighting says that a transaction read or wrote a version.
type sighting struct {
	txn, version int32
	wrote        bool
}

// sightings lists who read and wrote the versions, by transaction, with reads before the write.
func (x *index) sightings(versions []int32) []sighting {
	var sightings []sighting
	for _, w := range versions {
		for t := range x.readers(w) {
			sightings = append(sightings, sighting{t, w, false})
		}
	}
	for _, w := range versions {
		sightings = append(sightings, sighting{x.writes[w].txn, w, true})
	}
	slices.SortStableFunc(sightings, func(a, b sighting) int { return cmp.Compare(a.txn, b.txn) })
	return sightings
}

// overwrites finds the transactions that read one version and wrote another.
func (x *index) overwrites(sightings []sighting) []int32 {
	var facts []int32
	for i, s := range sightings {
		for j := i - 1; s.wrote && j >= 0 && sightings[j].txn == s.txn; j-- {
			facts = append(facts, x.addFact(sightings[j].version, s.version, s.txn, s.txn))
		}
	}
	return facts
}

// sessionFacts orders versions as each process first read or wrote them. A return to an old version
// is left out, so that it shows as a read that missed a write and not as a contradiction among writes.
func (x *index) sessionFacts(sightings []sighting) []int32 {
	var facts []int32
	latest := make(map[int]sighting)
	met := make(map[[2]int]bool)
	for _, s := range sightings {
		session := x.txns[s.txn].Session
		meeting := [2]int{session, int(s.version)}
		if met[meeting] {
			continue
		}
		if last, ok := latest[session]; ok && last.txn != s.txn {
			facts = append(facts, x.addFact(last.version, s.version, last.txn, s.txn))
		}
		if x.status[s.txn] == history.OK {
			latest[session], met[meeting] = s, true
		}
	}
	return facts
}

// span is the first transaction to end, and the last to begin, of those that read or wrote a version.
type span struct {
	version, first, last int32
	end, begin           int
}

// spans returns the span of each version, in order of end.
func (x *index) spans(sightings []sighting) []span {
	byVersion := make(map[int32]span)
	for _, s := range sightings {
		o := x.txns[s.txn]
		sp, ok := byVersion[s.version]
		if !ok {
			sp = span{version: s.version, first: none, end: math.MaxInt}
		}
		sp.last, sp.begin = s.txn, o.Index
		if x.status[s.txn] == history.OK && o.EndIndex < sp.end {
			sp.first, sp.end = s.txn, o.EndIndex
		}
		byVersion[s.version] = sp
	}
	return slices.SortedFunc(maps.Values(byVersion), func(a, b span) int {
		return cmp.Or(cmp.Compare(a.end, b.end), cmp.Compare(a.version, b.version))
	})
}

// realtimeFacts puts one version before another if a transaction that read or wrote the first ended
// before one that read or wrote the second began. It leaves out the facts that follow from others,
// and any beyond a limit: a missing fact costs only time, since the search of orders recovers it.
func (x *index) realtimeFacts(sightings []sighting) []int32 {
	const maxPredecessors = 32
	var facts []int32
	spans := x.spans(sightings)
	for _, later := range spans {
		ended := sort.Search(len(spans), func(i int) bool { return spans[i].end >= later.begin })
		implied := -1
		for i := ended - 1; i >= max(0, ended-maxPredecessors) && spans[i].end >= implied; i-- {
			earlier := spans[i]
			// If each precedes the other, one direction is enough to close a cycle.
			if earlier.version == later.version || later.end < earlier.begin && later.end < earlier.end {
				continue
			}
			facts = append(facts, x.addFact(earlier.version, later.version, earlier.first, later.last))
			implied = max(implied, min(earlier.begin, earlier.end))
		}
	}
	return facts
}

// linkFacts adds the edges that follow from facts that hold under the given order.
func (x *index) linkFacts(facts []int32, order uint8) {
	slices.SortStableFunc(facts, func(a, b int32) int { return cmp.Compare(x.facts[a].earlier, x.facts[b].earlier) })
	start := 0
	for i, f := range facts {
		earlier, later := x.facts[f].earlier, x.facts[f].later
		switch from := x.writes[earlier].txn; {
		case order != 0:
			x.link(from, x.writes[later].txn, ww|order, f)
		case x.maelstrom && x.status[from] == history.OK:
			// A wr edge joins the same two, so this edge matters only at read-uncommitted.
			x.link(from, x.writes[later].txn, ww, f)
		}
		if i+1 == len(facts) || x.facts[facts[i+1]].earlier != earlier {
			x.linkMissed(earlier, facts[start:i+1], order)
			start = i + 1
		}
	}
}
