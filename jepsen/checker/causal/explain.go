package causal

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/graph"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
)

func (o *order) at(v int32) string { return judge.At(o.ops[v]) }

func (o *order) describe(v int32) string {
	e := o.events[v]
	return fmt.Sprintf("%s of %s = %s at %s", o.ops[v].F(), judge.Brief(o.keys[e.key]), judge.Brief(e.value), o.at(v))
}

func (o *order) report(name string, breaks []Guarantee, explanation string, ops ...int32) {
	a := judge.Anomaly(name, o.keys[o.events[ops[0]].key].Name(), explanation)
	for _, v := range ops {
		judge.Cite(&a, o.ops[v])
	}
	o.findings = append(o.findings, finding{a, breaks})
}

// path returns a short chain of causes from one operation to another.
func (o *order) path(ctx context.Context, from, to int32) []graph.Edge {
	return joinSessionEdges(o.finder.Path(ctx, from, to, nil))
}

func joinSessionEdges(path []graph.Edge) []graph.Edge {
	var joined []graph.Edge
	for _, e := range path {
		if last := len(joined) - 1; last >= 0 && e.Label == sessionEdge && joined[last].Label == sessionEdge {
			joined[last].To = e.To
		} else {
			joined = append(joined, e)
		}
	}
	return joined
}

// cite adds a chain of causes to the evidence, and returns it in words.
func (o *order) cite(a *checker.Anomaly, path []graph.Edge) string {
	var places []string
	for i, e := range path {
		if i == 0 {
			judge.Cite(a, o.ops[e.From])
			places = append(places, o.at(e.From))
		}
		judge.Cite(a, o.ops[e.To])
		places = append(places, o.at(e.To))
	}
	return strings.Join(places, " led to ")
}

// addEdges adds edges to the anomaly's cycle.
func (o *order) addEdges(ctx context.Context, a *checker.Anomaly, edges []graph.Edge) {
	for _, e := range edges {
		edge := checker.Edge{From: judge.Cite(a, o.ops[e.From]), To: judge.Cite(a, o.ops[e.To])}
		switch e.Label {
		case sessionEdge:
			edge.Kind = "process"
			edge.Explanation = fmt.Sprintf("The %s came before the %s in process %s.",
				o.describe(e.From), o.describe(e.To), o.ops[e.From].Invoke.Process.Name())
		case readEdge:
			edge.Kind = "wr"
			edge.Explanation = fmt.Sprintf("The read at %s returned the %s.", o.at(e.To), o.describe(e.From))
		default:
			edge.Kind = "ww"
			edge.Explanation = fmt.Sprintf("The %s is older than the %s, "+
				"since the read at %s knew of the first (%s) and returned the second.",
				o.describe(e.From), o.describe(e.To), o.at(e.Ref), o.cite(a, o.path(ctx, e.From, e.Ref)))
		}
		a.Cycle = append(a.Cycle, edge)
	}
}

// reportStale reports that the read at the end of path missed the write at its start.
func (o *order) reportStale(
	ctx context.Context, name string, breaks []Guarantee, why string, missed int32, path []graph.Edge,
) {
	if len(path) == 0 { // ctx has ended
		return
	}
	r := path[len(path)-1].To
	explanation := fmt.Sprintf("The %s missed the newer %s, %s.", o.describe(r), o.describe(missed), why)
	a := judge.Anomaly(name, o.keys[o.events[r].key].Name(), explanation)
	older := "the initial value"
	if source := o.events[r].source; source != none {
		older = fmt.Sprintf("an older value (%s)", o.cite(&a, o.path(ctx, source, missed)))
	}
	o.addEdges(ctx, &a, path)
	a.Cycle = append(a.Cycle, checker.Edge{
		From: judge.Cite(&a, o.ops[r]), To: judge.Cite(&a, o.ops[missed]), Kind: "rw",
		Explanation: fmt.Sprintf("The read at %s returned %s, so it came before the %s.",
			o.at(r), older, o.describe(missed)),
	})
	o.findings = append(o.findings, finding{a, breaks})
}

// reportCycle reports a cycle through the first edge of the given label among edges on cycles.
func (o *order) reportCycle(
	ctx context.Context, name string, breaks []Guarantee, explanation string, cyclic []graph.Edge, label uint8,
) {
	first := cyclic[slices.IndexFunc(cyclic, func(e graph.Edge) bool { return e.Label == label })]
	ring := graph.NewFinder(graph.New(len(o.ops), cyclic)).Cycle(ctx, first, nil)
	a := judge.Anomaly(name, "", explanation)
	o.addEdges(ctx, &a, joinSessionEdges(ring))
	o.findings = append(o.findings, finding{a, breaks})
}
