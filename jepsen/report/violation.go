package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// The most violations that are drawn for a check, and operations for a violation.
const (
	mostViolations = 5
	mostEvidence   = 40
)

// proofs are the violations of one check.
type proofs struct {
	ID, Check, Verdict, RuledOut string
	Standing                     matrix.Standing
	Violations                   []violation
	// Omitted says what is not drawn, if anything.
	Omitted string
}

type violation struct {
	Title, Explanation, Omitted string
	Ops                         []proofOp
	Cycle                       *cycle
	// Moment is when the last of Ops began. Clocks has each node's offset then, and Faults those
	// that were active at any time during Ops.
	Moment string
	Clocks []fact
	Faults []string
}

// proofOp is an operation of a violation.
type proofOp struct {
	drawnOp
	Number int `json:"number"`
	// Began, Took and Clock are for the table. Clock is the offset of the operation's node.
	Began, Took, Clock string `json:"-"`
}

func violationsID(check string) string { return "violation-" + slug(check) }

func (r record) proofsOf(f results.Finding) proofs {
	p := proofs{ID: violationsID(f.Check), Check: name(f.Check), Standing: matrix.OfFinding(f)}
	p.Verdict, p.RuledOut = verdictWords[p.Standing], prose(strings.Join(f.RuledOut, ", "))
	for _, a := range varied(f.Anomalies) {
		p.Violations = append(p.Violations, r.violationOf(a))
	}
	if more := len(f.Anomalies) - len(p.Violations); more > 0 {
		p.Omitted = "The result in JSON has " + count(more, "more example") + "."
	}
	return p
}

// varied chooses the anomalies to draw: one of each type before a second of any.
func varied(anomalies []checker.Anomaly) []checker.Anomaly {
	var firsts, rest []checker.Anomaly
	seen := map[string]bool{}
	for _, a := range anomalies {
		if seen[a.Type] {
			rest = append(rest, a)
		} else {
			firsts, seen[a.Type] = append(firsts, a), true
		}
	}
	return first(append(firsts, rest...), max(mostViolations, min(len(firsts), 2*mostViolations)))
}

// cited returns the positions in the history of the operations that are drawn.
func (p proofs) cited() (positions []int) {
	for _, v := range p.Violations {
		for _, o := range v.Ops {
			positions = append(positions, o.Position)
		}
	}
	return positions
}

func (r record) violationOf(a checker.Anomaly) violation {
	v := violation{Title: name(a.Type), Explanation: prose(a.Explanation)}
	if a.Key != "" {
		v.Title += " on key " + name(a.Key)
	}
	if more := len(a.Ops) - mostEvidence; more > 0 {
		v.Omitted = "The result in JSON has " + count(more, "more operation") + "."
	}
	// Without its history, only the evidence can say whether there were times.
	if len(r.ops) == 0 {
		r.timed = slices.ContainsFunc(a.Ops, func(e checker.Evidence) bool { return e.Time != 0 })
	}
	for i, e := range first(a.Ops, mostEvidence) {
		v.Ops = append(v.Ops, r.proofOpOf(e, i+1))
	}
	v.Cycle = newCycle(a, v.Ops)
	if len(v.Ops) > 0 && r.timed {
		r.circumstances(&v)
	}
	return v
}

func (r record) proofOpOf(e checker.Evidence, number int) proofOp {
	o := proofOp{drawnOp: r.drawn(e), Number: number, Began: fmt.Sprint("entry ", e.Index)}
	if i, found := r.find(e.Index); found {
		o.Error = errorOf(r.ops[i])
	}
	if r.timed {
		o.Began = moment(o.Start)
		if o.End != nil {
			o.Took = duration(*o.End - o.Start)
		}
	}
	if slices.Contains(r.nodes, e.Node) {
		o.Clock = offset(r.clockOffset(e.Node, o.Start))
	}
	return o
}

func (r record) circumstances(v *violation) {
	byStart := ascending(func(o proofOp) float64 { return o.Start })
	from, to := slices.MinFunc(v.Ops, byStart).Start, slices.MaxFunc(v.Ops, byStart).Start
	v.Moment = moment(to)
	for _, node := range first(r.nodes, mostNodes) {
		v.Clocks = append(v.Clocks, fact{Label: name(node), Value: offset(r.clockOffset(node, to))})
	}
	const mostFaults = 4
	for _, f := range r.Faults {
		if f.StartMS <= to && f.EndMS >= from && len(v.Faults) < mostFaults {
			what := shown(f.Description, valueLimit)
			v.Faults = append(v.Faults, fmt.Sprintf("From %s to %s: %s.", moment(f.StartMS), moment(f.EndMS), what))
		}
	}
}

// HasNodes reports whether any operation names its node.
func (v violation) HasNodes() bool {
	return slices.ContainsFunc(v.Ops, func(o proofOp) bool { return o.Node != "" })
}
