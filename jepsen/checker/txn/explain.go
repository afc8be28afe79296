package txn

import (
	"fmt"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
)

func (x *index) at(t int32) string      { return judge.At(x.txns[t]) }
func (x *index) keyName(k int32) string { return judge.Brief(x.keys[k].name) }

func (x *index) readValue(r *read) string {
	if x.data == lists && r.value.IsNil() {
		return "[]"
	}
	return judge.Brief(r.value)
}

func (x *index) describeRead(r *read) string {
	return fmt.Sprintf("read key %s as %s", x.keyName(r.key), x.readValue(r))
}

func (x *index) describeWrite(w int32) string {
	return fmt.Sprintf("%s %s to key %s", x.verb(), judge.Brief(x.writes[w].value), x.keyName(x.writes[w].key))
}

func (x *index) verb() string {
	if x.data == lists {
		return "appended"
	}
	return "wrote"
}

// readOf returns the read in which transaction t saw version w.
func (x *index) readOf(t, w int32) *read {
	r := &x.reads[x.writes[w].lastReader]
	for r.txn != t {
		r = &x.reads[r.sameVersion]
	}
	return r
}

func (x *index) explainCycle(c cycle) finding {
	a := checker.Anomaly{Type: classes[c.class()].name + c.ordering().suffix()}
	places := make([]string, len(c))
	for i, e := range c {
		judge.Cite(&a, x.txns[e.From])
		places[i] = x.at(e.From)
	}
	keys := make(map[int32]bool)
	for i, e := range c {
		kind, explanation := x.explainEdge(e)
		a.Cycle = append(a.Cycle, checker.Edge{From: i, To: (i + 1) % len(c), Kind: kind, Explanation: explanation})
		for _, t := range x.witnesses(e) {
			judge.Cite(&a, x.txns[t])
		}
		if e.Label&dependency != 0 {
			k := x.writes[x.versionOf(e)].key
			keys[k], a.Key = true, x.keys[k].name.Name()
		}
	}
	if len(keys) > 1 {
		a.Key = ""
	}
	a.Explanation = fmt.Sprintf("%s. Each must come before the next, which is impossible: %s, then %s again.",
		classes[c.class()].meaning, strings.Join(places, ", then "), places[0])
	return finding{Anomaly: a, forbiddenBy: c.forbiddenBy()}
}

// versionOf returns the version that the source of a dependency wrote or read.
func (x *index) versionOf(e graph.Edge) int32 {
	if e.Label&wr != 0 {
		return e.Ref
	}
	return x.facts[e.Ref].earlier
}

func (x *index) explainEdge(e graph.Edge) (kind, explanation string) {
	from, to := "The transaction at "+x.at(e.From), "the one at "+x.at(e.To)
	switch {
	case e.Label&wr != 0:
		return "wr", fmt.Sprintf("%s %s, and %s saw it.", from, x.describeWrite(e.Ref), to)
	case e.Label&ww != 0:
		f := x.facts[e.Ref]
		return "ww", fmt.Sprintf("%s %s before %s %s %s.%s",
			from, x.describeWrite(f.earlier), to, x.verb(), judge.Brief(x.writes[f.later].value), x.explainFact(e))
	case e.Label&rw != 0:
		f := x.facts[e.Ref]
		return "rw", fmt.Sprintf("%s %s, and so missed the %s that %s %s.%s",
			from, x.describeRead(x.readOf(e.From, f.earlier)),
			judge.Brief(x.writes[f.later].value), to, x.verb(), x.explainFact(e))
	case e.Label&realtime != 0:
		return "realtime", fmt.Sprintf("%s was acknowledged before %s began.", from, to)
	default:
		return "process", fmt.Sprintf("%s came before %s in process %s.",
			from, to, x.txns[e.From].Invoke.Process.Name())
	}
}

// explainFact says how the order of the two versions behind a ww or rw edge is known.
func (x *index) explainFact(e graph.Edge) string {
	f := x.facts[e.Ref]
	earlier, later := judge.Brief(x.writes[f.earlier].value), judge.Brief(x.writes[f.later].value)
	switch {
	case f.first != none && f.first == f.second:
		return fmt.Sprintf(" That one had read %s itself, so %s is newer.", earlier, later)
	case f.first != none:
		relation := "before the start of %s"
		if e.Label&realtime == 0 {
			relation = "before the same process ran %s"
		}
		return fmt.Sprintf(" %s is the older: %s has it, and ended "+relation+", which has %s.",
			earlier, x.at(f.first), x.at(f.second), later)
	case e.Label&ww == 0:
		return ""
	case x.writes[f.later].position == none:
		return fmt.Sprintf(" The read at %s has %s and lacks %s.", x.at(x.shortestReadOf(f.earlier)), earlier, later)
	default:
		return fmt.Sprintf(" The read at %s has them in that order.", x.at(x.shortestReadOf(f.later)))
	}
}

// witnesses returns the transactions, beside its two ends, without which an edge would not hold.
func (x *index) witnesses(e graph.Edge) []int32 {
	if e.Label&(ww|rw) == 0 {
		return nil
	}
	switch f := x.facts[e.Ref]; {
	case f.first != none:
		return []int32{f.first, f.second}
	case e.Label&ww == 0:
		return nil
	case x.writes[f.later].position == none:
		return []int32{x.shortestReadOf(f.earlier)}
	default:
		return []int32{x.shortestReadOf(f.later)}
	}
}

// shortestReadOf returns the transaction with the shortest read that holds an append.
func (x *index) shortestReadOf(w int32) int32 {
	var shortest *read
	for i := x.keys[x.writes[w].key].lastRead; i != none; i = x.reads[i].before {
		r := &x.reads[i]
		if r.value.Len() > int(x.writes[w].position) && (shortest == nil || r.value.Len() <= shortest.value.Len()) {
			shortest = r
		}
	}
	return shortest.txn
}
