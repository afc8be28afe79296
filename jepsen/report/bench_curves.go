package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/report/internal/chart"
)

// benchQuantity is something that a chart of a benchmark has on an axis.
type benchQuantity struct {
	name string
	of   func(bench.Result) float64
	axis chart.Axis
}

func (q benchQuantity) logarithmic() benchQuantity {
	q.axis.Log = true
	return q
}

func perSecond(rate float64) string { return number(rate) + "/s" }

func mebibytes(bytes float64) string { return number(bytes/(1<<20)) + " MiB" }

// benchCurve is a dimension that a benchmark can vary, and what is drawn against it.
type benchCurve struct {
	// rest returns what stays the same along the curve.
	rest func(bench.Load) bench.Load
	x    benchQuantity
	ys   []benchQuantity
}

func curveKinds() []benchCurve {
	quantity := func(name string, format func(float64) string, of func(bench.Result) float64) benchQuantity {
		return benchQuantity{name, of, chart.Axis{Format: format}}
	}
	var (
		served = quantity("Throughput", perSecond, throughput)
		p50    = quantity("Median latency", duration, func(r bench.Result) float64 { return r.P50MS.Median })
		p99    = quantity("p99 latency", duration, func(r bench.Result) float64 { return r.P99MS.Median })
		memory = quantity("Peak MiB of a node", number, func(r bench.Result) float64 {
			return r.MemoryBytes.Median / (1 << 20)
		})
		offered = quantity("offered load", perSecond, func(r bench.Result) float64 { return float64(r.Rate) })
		clients = quantity("clients", number, func(r bench.Result) float64 { return float64(r.Clients) })
		nodes   = quantity("nodes", number, func(r bench.Result) float64 { return float64(r.Nodes) })
		rtt     = quantity("round-trip time", duration, func(r bench.Result) float64 { return r.RTTMS })
		data    = quantity("MiB of data", number, func(r bench.Result) float64 {
			return float64(r.Keys) * float64(r.ValueBytes) / (1 << 20)
		})
	)
	latencies := []benchQuantity{p50.logarithmic(), p99.logarithmic()}
	anyClients := func(l bench.Load) bench.Load { l.Clients = 0; return l }
	return []benchCurve{
		{anyRate, offered.logarithmic(), []benchQuantity{served, p50.logarithmic(), p99.logarithmic(), memory}},
		{anyClients, clients.logarithmic(), []benchQuantity{served, memory}},
		{anyClients, quantity("throughput", perSecond, throughput), latencies},
		{func(l bench.Load) bench.Load { l.Nodes = 0; return l }, nodes, []benchQuantity{served, p99}},
		{func(l bench.Load) bench.Load { l.Keys = 0; return l }, data, []benchQuantity{served, memory}},
		{func(l bench.Load) bench.Load { l.RTTMS = 0; return l }, rtt, []benchQuantity{p50, p99}},
	}
}

func anyRate(l bench.Load) bench.Load {
	l.Rate = 0
	return l
}

func bySystem(r bench.Result) string { return r.System }

// benchResultsRun returns the results that ran, in the order of their loads' sizes.
func benchResultsRun(all []bench.Result) []bench.Result {
	ran := slices.DeleteFunc(slices.Clone(all), func(r bench.Result) bool { return r.NotApplicable != "" })
	slices.SortStableFunc(ran, func(a, b bench.Result) int {
		return cmp.Or(cmp.Compare(a.Rate, b.Rate), cmp.Compare(a.Clients, b.Clients), cmp.Compare(a.RTTMS, b.RTTMS),
			cmp.Compare(a.Nodes, b.Nodes), cmp.Compare(a.Keys, b.Keys))
	})
	return ran
}

// lines returns, for each load that was measured at several points of the curve, each system's results.
func (b benchCurve) lines(ran []bench.Result) (loads [][][]bench.Result) {
	// A closed loop has no rate, and a load outside the curve over nodes has no count of them.
	placed := slices.DeleteFunc(slices.Clone(ran), func(r bench.Result) bool {
		return b.x.of(r) == 0 && (b.x.axis.Log || b.x.name == "nodes")
	})
	for _, group := range groupBy(placed, func(r bench.Result) bench.Load { return b.rest(r.Load) }) {
		if lines := groupBy(group, bySystem); len(lines) < len(group) {
			loads = append(loads, lines)
		}
	}
	return loads
}

func benchCurves(all []bench.Result) (figures []figure) {
	var systems []string
	for _, own := range groupBy(all, bySystem) {
		systems = append(systems, own[0].System)
	}
	ran := benchResultsRun(all)
	for _, curve := range curveKinds() {
		for _, lines := range curve.lines(ran) {
			for _, y := range curve.ys {
				if slices.ContainsFunc(slices.Concat(lines...), func(r bench.Result) bool { return y.of(r) > 0 }) {
					figures = append(figures, curve.figure(y, lines, systems))
				}
			}
		}
	}
	return figures
}

func (b benchCurve) figure(y benchQuantity, lines [][]bench.Result, systems []string) figure {
	c := chart.Chart{X: b.x.axis, Y: y.axis}
	for _, own := range lines {
		series := nthSeries(slices.Index(systems, own[0].System), own[0].System)
		for _, r := range own {
			// A throughput of zero is a result. Any other zero was not measured.
			if y.of(r) > 0 || y.name == "Throughput" {
				series.Points = append(series.Points, chart.Point{X: b.x.of(r), Y: y.of(r)})
			}
		}
		c.Series = append(c.Series, series)
	}
	load := b.rest(lines[0][0].Load)
	caption := loadTitle(load) + "; " + loadDetail(load)
	if y.name == "Throughput" && b.x.name == "offered load" {
		caption = strings.Join(append([]string{caption + "."}, overloadNotes(slices.Concat(lines...))...), " ")
	}
	return newFigure(y.name+" against "+b.x.name, caption, &c, halfWidth, curveHeight)
}

// overloadNotes says how each system fared at the highest offered load, if it could not keep up with that.
func overloadNotes(all []bench.Result) (notes []string) {
	open := slices.DeleteFunc(benchResultsRun(all), func(r bench.Result) bool { return r.Rate == 0 })
	for _, group := range groupBy(open, func(r bench.Result) bench.Load { return anyRate(r.Load) }) {
		for _, own := range groupBy(group, bySystem) {
			peak, last := slices.MaxFunc(own, ascending(throughput)), own[len(own)-1]
			if len(own) < 2 || throughput(peak) == 0 || throughput(last) > 0.9*float64(last.Rate) {
				continue
			}
			notes = append(notes, fmt.Sprintf("%s, %s: with %s offered, it served %.0f%% of its peak of %s.",
				name(last.System), name(last.Workload), perSecond(float64(last.Rate)),
				100*throughput(last)/throughput(peak), perSecond(throughput(peak))))
		}
	}
	return notes
}
