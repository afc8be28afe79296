package txn

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// list is what the reads of one key say about the order of its appends.
type list struct {
	// longest is the longest read, and order the write of each of its elements.
	longest *read
	order   []int32
	// garbled says that no one order of appends explains the reads. The key then yields no ww or rw
	// edge, which is safe because a finding has already ruled out read-committed.
	garbled bool
}

// inferLists derives dependencies from the fact that a list only grows: every read of a key is a
// prefix of the longest, and appends that are not in the longest come after it.
func (x *index) inferLists(ctx context.Context) {
	lists := make([]list, len(x.keys))
	for i := range x.reads {
		r := &x.reads[i]
		if l := &lists[r.key]; l.longest == nil || r.value.Len() > l.longest.value.Len() {
			l.longest = r
		}
	}
	for k := range lists {
		if l := &lists[k]; l.longest != nil && ctx.Err() == nil {
			x.resolveLongest(l)
		}
	}
	x.amounts["lost"] = 0
	for i := 0; i < len(x.reads) && ctx.Err() == nil; i++ {
		x.checkListRead(int32(i), &lists[x.reads[i].key])
		x.checkRepeatable(&x.reads[i])
	}
	for k := range lists {
		if !lists[k].garbled && ctx.Err() == nil {
			x.linkList(int32(k), &lists[k])
		}
	}
}

// resolveLongest takes the order of a key's appends from its longest read.
func (x *index) resolveLongest(l *list) {
	r := l.longest
	l.order = x.sources(r)
	for i, w := range l.order {
		if w == none || x.writes[w].position != none {
			l.garbled = true
			continue
		}
		x.writes[w].position = int32(i)
		if before := x.previousOwn(w); before != none && x.writes[before].position == none {
			x.report("reordered-appends", stronger[readCommitted], r.key, func() string {
				return fmt.Sprintf("The transaction at %s %s and then %s, but the transaction at %s %s, "+
					"which has the second without the first before it.", x.at(x.writes[w].txn),
					x.describeWrite(before), judge.Brief(x.writes[w].value), x.at(r.txn), x.describeRead(r))
			}, x.writes[w].txn, r.txn)
		}
	}
	if l.garbled {
		x.checkDuplicates(r, l.order)
	}
}

func (x *index) sources(r *read) []int32 {
	writes := make([]int32, r.value.Len())
	for i := range writes {
		writes[i] = x.source(r, r.value.At(i))
	}
	return writes
}

// checkListRead checks read number i against the longest and against its own transaction.
func (x *index) checkListRead(i int32, l *list) {
	r := &x.reads[i]
	seen := l.order[:r.value.Len()]
	compatible := isPrefix(r.value, l.longest.value)
	if !compatible {
		l.garbled = true
		seen = x.sources(r)
		x.checkDuplicates(r, seen)
		x.report("incompatible-order", stronger[readCommitted], r.key, func() string {
			return fmt.Sprintf("The transaction at %s %s, and the one at %s read it as %s. "+
				"A list only grows, yet neither is a prefix of the other.",
				x.at(r.txn), x.describeRead(r), x.at(l.longest.txn), x.readValue(l.longest))
		}, r.txn, l.longest.txn)
	}
	if i == x.keys[r.key].lastRead {
		x.countLost(r, seen)
	}
	if r.ownAfter != none && slices.Contains(seen, r.ownAfter) {
		x.reportFutureRead(r, r.ownAfter)
	}

	// The list must end with the transaction's own appends. What precedes them is the version read.
	for own := r.ownBefore; own != none; own = x.previousOwn(own) {
		if len(seen) == 0 || seen[len(seen)-1] != own {
			x.reportOwnWriteMissed(r)
			break
		}
		seen = seen[:len(seen)-1]
	}
	version := x.keys[r.key].initial
	if len(seen) > 0 {
		version = seen[len(seen)-1]
	}
	if version == none || x.writes[version].txn == r.txn {
		return
	}
	x.observe(i, version)
	if compatible {
		x.checkUpdate(r)
	}
}

func isPrefix(short, long history.Value) bool {
	for i := range short.Len() {
		if !short.At(i).Equal(long.At(i)) {
			return false
		}
	}
	return true
}

func (x *index) checkDuplicates(r *read, seen []int32) {
	const name = "duplicate-elements"
	if !x.lacks(name, stronger[readUncommitted]) {
		return
	}
	sorted := slices.Sorted(slices.Values(seen))
	for i := 1; i < len(sorted); i++ {
		if w := sorted[i]; w != none && w == sorted[i-1] {
			x.report(name, stronger[readUncommitted], r.key, func() string {
				return fmt.Sprintf("The transaction at %s %s once, "+
					"but the transaction at %s saw it more than once, in %s.",
					x.at(x.writes[w].txn), x.describeWrite(w), x.at(r.txn), x.readValue(r))
			}, x.writes[w].txn, r.txn)
			return
		}
	}
}

// countLost counts the appends that were acknowledged before the last read of a key, and not in it.
func (x *index) countLost(last *read, seen []int32) {
	sorted := slices.Sorted(slices.Values(seen))
	for w := x.keys[last.key].lastWrite; w != none; w = x.writes[w].before {
		t := x.writes[w].txn
		_, found := slices.BinarySearch(sorted, w)
		if !found && x.status[t] == history.OK && x.txns[t].EndIndex < x.txns[last.txn].Index {
			x.amounts["lost"]++
		}
	}
}

func (x *index) reportDirtyUpdate(aborted, w int32, witness *read) {
	failed, committed := x.writes[aborted].txn, x.writes[w].txn
	x.report("dirty-update", stronger[readCommitted], witness.key, func() string {
		return fmt.Sprintf("The transaction at %s %s on top of the %s from the failed one at %s, "+
			"as the read at %s shows.",
			x.at(committed), x.describeWrite(w), judge.Brief(x.writes[aborted].value), x.at(failed), x.at(witness.txn))
	}, failed, committed, witness.txn)
}

// linkList adds the ww and rw edges of key k. An Info transaction whose append was read may still
// have aborted, at read-uncommitted, so its ww edges are presumed and a certain edge bypasses it.
func (x *index) linkList(k int32, l *list) {
	// previous is the last version that did not fail, and certain the last that was acknowledged.
	previous, certain := x.keys[k].initial, x.keys[k].initial
	follow := func(w int32) int32 {
		from, to := x.writes[previous].txn, x.writes[w].txn
		f := x.addFact(previous, w, none, none)
		switch {
		case x.status[to] != history.OK:
			x.link(from, to, ww|presumed, f)
		case previous == certain:
			x.link(from, to, ww, f)
		default:
			x.link(from, to, ww|presumed, f)
			x.link(x.writes[certain].txn, to, ww, x.addFact(certain, w, none, none))
		}
		return f
	}
	aborted := int32(none)
	for _, w := range l.order {
		if x.failed(w) {
			aborted = w
			continue
		}
		if aborted != none && x.status[x.writes[w].txn] == history.OK {
			x.reportDirtyUpdate(aborted, w, l.longest)
		}
		x.linkMissed(previous, []int32{follow(w)}, 0)
		if previous = w; x.status[x.writes[w].txn] == history.OK {
			certain = w
		}
	}

	unseen := slices.DeleteFunc(x.installed(k), func(w int32) bool { return x.writes[w].position != none })
	facts := make([]int32, len(unseen))
	for i, w := range unseen {
		facts[i] = follow(w)
	}
	x.linkMissed(previous, facts, 0)
	if len(unseen) > 1 {
		x.unordered = append(x.unordered, unseen)
	}
}
