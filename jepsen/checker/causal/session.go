package causal

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/history"
)

type sessionKey struct {
	session int
	key     int32
}

// sessionIndex lists operations by session, each list in order.
type sessionIndex struct {
	// writes holds acknowledged writes, and reads the reads of a written value that differs from
	// the one before.
	writes, reads map[sessionKey][]int32
	// advances holds, for each reading session and each writing session, the reads that returned a
	// later write of that session than any read before.
	advances map[int][][]int32
}

func (o *order) indexSessions() *sessionIndex {
	if o.sessions != nil {
		return o.sessions
	}
	s := &sessionIndex{map[sessionKey][]int32{}, map[sessionKey][]int32{}, map[int][][]int32{}}
	authors := make(map[[2]int]int)
	for i, e := range o.events {
		v, session := int32(i), o.ops[i].Session
		at := sessionKey{session, e.key}
		if e.write && o.ops[i].Type() == history.OK {
			s.writes[at] = append(s.writes[at], v)
		}
		if !e.happened || e.source == none {
			continue
		}
		if last := lastBefore(s.reads[at], v); last == none || o.events[last].source != e.source {
			s.reads[at] = append(s.reads[at], v)
		}
		pair := [2]int{session, o.ops[e.source].Session}
		author, known := authors[pair]
		if !known {
			authors[pair] = len(s.advances[session])
			s.advances[session] = append(s.advances[session], []int32{v})
		} else if reads := s.advances[session][author]; o.events[reads[len(reads)-1]].source < e.source {
			s.advances[session][author] = append(reads, v)
		}
	}
	o.sessions = s
	return s
}

func lastBefore(ops []int32, limit int32) int32 {
	if count, _ := slices.BinarySearch(ops, limit); count > 0 {
		return ops[count-1]
	}
	return none
}

// checkSession finds which session guarantees the stale read r breaks. Only a stale read can break one,
// except for the breach of monotonic reads that findRereads looks for.
func (o *order) checkSession(ctx context.Context, r int32, follows func(int32) bool) {
	s, stale := o.indexSessions(), o.events[r]
	newer := func(w int32) bool { return w != none && w != stale.source && follows(w) }
	// check takes a path that ends at r. It looks for a newer value among those that the session of the
	// path's first operation had written (which breaks onWrite) or read (onRead) before that operation.
	check := func(onWrite, onRead Guarantee, who string, steps ...int32) {
		at := sessionKey{o.ops[steps[0]].Session, stale.key}
		if w := lastBefore(s.writes[at], steps[0]); newer(w) && o.lacks(string(onWrite)) {
			o.reportStale(ctx, string(onWrite), []Guarantee{onWrite}, fmt.Sprintf(who, "made"), w, o.steps(w, steps...))
		}
		if !o.lacks(string(onRead)) {
			return
		}
		count, _ := slices.BinarySearch(s.reads[at], steps[0])
		for _, earlier := range slices.Backward(s.reads[at][:count]) {
			if !follows(earlier) {
				return
			}
			if w := o.events[earlier].source; newer(w) {
				path := o.steps(w, slices.Insert(steps, 0, earlier)...)
				o.reportStale(ctx, string(onRead), []Guarantee{onRead}, fmt.Sprintf(who, "read"), w, path)
				return
			}
		}
	}
	check(ReadYourWrites, MonotonicReads, "which its own session had %s", r)
	for _, reads := range s.advances[o.ops[r].Session] {
		if read := lastBefore(reads, r+1); read != none {
			check(MonotonicWrites, WritesFollowReads,
				"although it had seen a later write by the session that had %s it",
				o.events[read].source, read, r)
		}
	}
}

// steps returns the path through operations each of which directly follows the one before.
func (o *order) steps(from int32, rest ...int32) []graph.Edge {
	var path []graph.Edge
	for _, to := range rest {
		if o.events[to].source == from {
			path = append(path, graph.Edge{From: from, To: to, Label: readEdge})
		} else if from != to {
			path = append(path, graph.Edge{From: from, To: to, Label: sessionEdge})
		}
		from = to
	}
	return path
}

// findRereads finds a session that reads one value, then another, then the first again. Whichever
// of the two is newer, one of those steps went back.
func (o *order) findRereads(ctx context.Context) {
	type sighting struct {
		session int
		write   int32
	}
	last := make(map[sessionKey]int32)
	seen := make(map[sighting]int32)
	for i, e := range o.events {
		if !e.happened || e.source == none || ctx.Err() != nil {
			continue
		}
		r, session := int32(i), o.ops[i].Session
		between := last[sessionKey{session, e.key}]
		if first, again := seen[sighting{session, e.source}]; again && first != between {
			if o.lacks(string(MonotonicReads)) {
				explanation := fmt.Sprintf("One session made the %s, then the %s, "+
					"and then went back to the first value at %s.",
					o.describe(first), o.describe(between), o.at(r))
				o.report(string(MonotonicReads), []Guarantee{MonotonicReads}, explanation, first, between, r)
			}
			return
		}
		last[sessionKey{session, e.key}], seen[sighting{session, e.source}] = r, r
	}
}
