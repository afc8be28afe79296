package txn

import (
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// report keeps the first anomaly of each name. It calls explain only for that one.
func (x *index) report(name string, forbiddenBy levelSet, k int32, explain func() string, txns ...int32) {
	if !x.findings.lacks(name) {
		return
	}
	anomaly := judge.Anomaly(name, x.keys[k].name.Name(), explain())
	for _, t := range txns {
		if t != none {
			judge.Cite(&anomaly, x.txns[t])
		}
	}
	x.findings = append(x.findings, finding{anomaly, forbiddenBy})
}

// source returns the write of a value that r saw, which has therefore committed unless it is known
// to have failed. It returns none for a value that nobody wrote.
func (x *index) source(r *read, value history.Value) int32 {
	w := x.byValue[r.key].get(value)
	switch {
	case w == none:
		x.report("value-from-nowhere", everyLevel, r.key, func() string {
			return fmt.Sprintf("The transaction at %s saw %s in key %s, but no transaction put it there.",
				x.at(r.txn), judge.Brief(value), x.keyName(r.key))
		}, r.txn)
	case x.failed(w):
		x.report("G1a", committedLevels, r.key, func() string {
			return fmt.Sprintf("The transaction at %s saw %s in key %s, but the transaction at %s, which put it there, failed.",
				x.at(r.txn), judge.Brief(value), x.keyName(r.key), x.at(x.writes[w].txn))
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
	if version.intermediate {
		x.report("G1b", committedLevels, r.key, func() string {
			return fmt.Sprintf("The transaction at %s %s, a state from the middle of the transaction at %s, which went on to change that key again.",
				x.at(r.txn), x.describeRead(r), x.at(version.txn))
		}, version.txn, r.txn)
	}
	r.version = w
	if last := version.lastReader; last != none && x.reads[last].txn == r.txn {
		return
	}
	r.sameVersion, version.lastReader = version.lastReader, i
	x.link(version.txn, r.txn, wr, w)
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
	x.report("lost-update", isolatedLevels, r.key, func() string {
		return fmt.Sprintf("The transactions at %s and %s both %s and then changed it. Both committed, so one of them missed the other's change.",
			x.at(rival), x.at(r.txn), x.describeRead(r))
	}, rival, r.txn)
}

// checkRepeatable compares what r saw of others' writes with what its transaction saw before.
func (x *index) checkRepeatable(r *read) {
	if r.before == none {
		return
	}
	if earlier := &x.reads[r.before]; earlier.txn == r.txn && earlier.version != r.version && earlier.version != none && r.version != none {
		x.report("internal", isolatedLevels, r.key, func() string {
			return fmt.Sprintf("The transaction at %s %s and later as %s, a change that it did not make itself.",
				x.at(r.txn), x.describeRead(earlier), x.readValue(r))
		}, r.txn)
	}
}

func (x *index) reportOwnWriteMissed(r *read) {
	x.report("internal", isolatedLevels, r.key, func() string {
		return fmt.Sprintf("The transaction at %s %s but then read it as %s, which does not reflect its own changes.",
			x.at(r.txn), x.describeWrite(r.ownBefore), x.readValue(r))
	}, r.txn)
}

func (x *index) reportFutureRead(r *read, w int32) {
	x.report("future-read", committedLevels, r.key, func() string {
		return fmt.Sprintf("The transaction at %s %s, but only afterwards %s.", x.at(r.txn), x.describeRead(r), x.describeWrite(w))
	}, r.txn)
}
