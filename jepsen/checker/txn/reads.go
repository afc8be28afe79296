package txn

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// report keeps an anomaly unless an earlier one of its name breaks the same levels. It calls explain
// only for one that it keeps.
func (x *index) report(name string, forbiddenBy levelSet, k int32, explain func() string, txns ...int32) {
	if !x.lacks(name, forbiddenBy) {
		return
	}
	anomaly := judge.Anomaly(name, x.keys[k].name.Name(), explain())
	for _, t := range txns {
		judge.Cite(&anomaly, x.txns[t])
	}
	x.add(finding{Anomaly: anomaly, forbiddenBy: forbiddenBy})
}

// source returns the write of a value that r saw, which has therefore committed unless it is known
// to have failed. It returns none for a value that nobody wrote.
func (x *index) source(r *read, value history.Value) int32 {
	w := x.byValue[r.key].get(value)
	saw := func() string {
		return fmt.Sprintf("The transaction at %s saw %s in key %s", x.at(r.txn), judge.Brief(value), x.keyName(r.key))
	}
	switch {
	case w == none:
		x.report("value-from-nowhere", stronger[readUncommitted], r.key, func() string {
			if x.data == registers {
				return fmt.Sprintf("%s, but no transaction put it there, and the initial value is %s.",
					saw(), judge.Brief(x.initial))
			}
			return saw() + ", but no transaction put it there."
		}, r.txn)
	case x.failed(w):
		x.report("G1a", stronger[readCommitted], r.key, func() string {
			return fmt.Sprintf("%s, but the transaction at %s, which put it there, failed.",
				saw(), x.at(x.writes[w].txn))
		}, x.writes[w].txn, r.txn)
	default:
		x.committed[x.writes[w].txn] = true
	}
	return w
}

// observe records that read number i saw version w, which is initial or another transaction's.
func (x *index) observe(i, w int32) {
	r, version := &x.reads[i], &x.writes[w]
	if version.txn != none && x.failed(w) {
		return
	}
	x.checkIntermediate(r, version)
	r.version = w
	if last := version.lastReader; last != none && x.reads[last].txn == r.txn {
		return
	}
	r.sameVersion, version.lastReader = version.lastReader, i
	x.link(version.txn, r.txn, wr, w)
}

func (x *index) checkIntermediate(r *read, version *write) {
	if version.intermediate {
		x.report("G1b", stronger[readCommitted], r.key, func() string {
			return fmt.Sprintf("The transaction at %s %s, a state from the middle of the transaction at %s, "+
				"which went on to change that key again.", x.at(r.txn), x.describeRead(r), x.at(version.txn))
		}, version.txn, r.txn)
	}
}

// checkUpdate finds a lost update: two transactions that read one version and then write its key.
func (x *index) checkUpdate(r *read) {
	if r.version == none || r.ownBefore != none || r.ownAfter == none {
		return
	}
	version := &x.writes[r.version]
	rival := version.updater
	version.updater = r.txn
	if rival == none || rival == r.txn {
		return
	}
	x.amounts["lost_updates"]++
	x.report("lost-update", stronger[cursorStability], r.key, func() string {
		return fmt.Sprintf("The transactions at %s and %s both %s and then changed it. "+
			"Both committed, so one of them missed the other's change.", x.at(rival), x.at(r.txn), x.describeRead(r))
	}, rival, r.txn)
}

// checkRepeatable compares r with the last read of its key by the same transaction. With no write of
// its own between them they must be equal, and otherwise they must rest on the same version.
func (x *index) checkRepeatable(r *read) {
	if r.before == none || x.reads[r.before].txn != r.txn {
		return
	}
	earlier := &x.reads[r.before]
	bothEmpty := x.data == lists && earlier.value.Len()+r.value.Len() == 0 // nil and [] are one list
	changed := earlier.ownBefore == r.ownBefore && !bothEmpty && !earlier.value.Equal(r.value)
	if changed || earlier.version != r.version && earlier.version != none && r.version != none {
		x.report("internal", stronger[readAtomic], r.key, func() string {
			return fmt.Sprintf("The transaction at %s %s and later as %s, a change that it did not make itself.",
				x.at(r.txn), x.describeRead(earlier), x.readValue(r))
		}, r.txn)
	}
}

// reportOwnWriteMissed reports a read that does not end with its own transaction's writes. That
// breaks read-committed: the read lacks the write, or else it shows a later one by another
// transaction, which makes a cycle of ww and wr.
func (x *index) reportOwnWriteMissed(r *read) {
	forbiddenBy := stronger[readCommitted]
	if x.maelstrom {
		forbiddenBy &^= weaker[realtimeCommitted]
	}
	x.report("internal", forbiddenBy, r.key, func() string {
		return fmt.Sprintf("The transaction at %s %s but then read it as %s, which does not reflect its own changes.",
			x.at(r.txn), x.describeWrite(r.ownBefore), x.readValue(r))
	}, r.txn)
}

func (x *index) reportFutureRead(r *read, w int32) {
	x.report("future-read", stronger[readCommitted], r.key, func() string {
		return fmt.Sprintf("The transaction at %s %s, but only afterwards %s.",
			x.at(r.txn), x.describeRead(r), x.describeWrite(w))
	}, r.txn)
}

// observed reports whether some read saw a value, or could have: a write to its key did not fail, and
// began before the read ended. Without such a read, a store that keeps nothing would pass.
func (x *index) observed() bool {
	// first holds the first two transactions to write each key, since one may be the reader itself.
	first := slices.Repeat([][2]int32{{none, none}}, len(x.keys))
	for w, write := range slices.Backward(x.writes) {
		if write.txn != none && !write.intermediate && !x.failed(int32(w)) {
			first[write.key] = [2]int32{write.txn, first[write.key][0]}
		}
	}
	return slices.ContainsFunc(x.reads, func(r read) bool {
		inTime := func(t int32) bool { return t != none && t != r.txn && x.txns[t].Index < x.txns[r.txn].EndIndex }
		sawValue := !r.value.Equal(x.initial) && (x.data == registers || r.value.Len() > 0)
		return sawValue || r.ownBefore != none || slices.ContainsFunc(first[r.key][:], inTime)
	})
}
