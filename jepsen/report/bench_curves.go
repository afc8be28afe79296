package report

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/jepsen/report/internal/chart"
)

// benchCurve is latency against something that a benchmark can vary.
type benchCurve struct {
	against string
	// rest returns what stays the same along the curve.
	rest  func(bench.Load) bench.Load
	x     func(bench.Result) float64
	xAxis chart.Axis
	log   bool
}

var curveKinds = []benchCurve{{
	against: "throughput",
	rest:    func(l bench.Load) bench.Load { l.Clients, l.Rate = 0, 0; return l },
	x:       throughput,
	xAxis:   chart.Axis{Format: func(rate float64) string { return number(rate) + "/s" }},
	log:     true,
}, {
	against: "round-trip time",
	rest:    func(l bench.Load) bench.Load { l.RTTMS = 0; return l },
	x:       func(r bench.Result) float64 { return r.RTTMS },
	xAxis:   chart.Axis{Format: duration},
}}

func benchCurves(all []bench.Result) (figures []figure) {
	bySystem := func(r bench.Result) string { return r.System }
	var systems []string
	for _, own := range groupBy(all, bySystem) {
		systems = append(systems, own[0].System)
	}
	made := slices.DeleteFunc(slices.Clone(all), func(r bench.Result) bool { return r.NotApplicable != "" || r.Succeeded == 0 })
	slices.SortStableFunc(made, func(a, b bench.Result) int {
		return cmp.Or(cmp.Compare(a.Rate, b.Rate), cmp.Compare(a.Clients, b.Clients), cmp.Compare(a.RTTMS, b.RTTMS))
	})
	for _, curve := range curveKinds {
		for _, group := range groupBy(made, func(r bench.Result) bench.Load { return curve.rest(r.Load) }) {
			if lines := groupBy(group, bySystem); len(lines) < len(group) {
				figures = append(figures,
					curve.figure("Median", lines, systems, func(r bench.Result) float64 { return r.P50MS.Median }),
					curve.figure("p99", lines, systems, func(r bench.Result) float64 { return r.P99MS.Median }))
			}
		}
	}
	return figures
}

func (b benchCurve) figure(percentile string, lines [][]bench.Result, systems []string, latency func(bench.Result) float64) figure {
	c := chart.Chart{X: b.xAxis, Y: chart.Axis{Format: duration, Log: b.log}}
	for _, own := range lines {
		series := nthSeries(slices.Index(systems, own[0].System), own[0].System)
		for _, r := range own {
			series.Points = append(series.Points, chart.Point{X: b.x(r), Y: latency(r)})
		}
		c.Series = append(c.Series, series)
	}
	load := b.rest(lines[0][0].Load)
	return newFigure(fmt.Sprintf("%s latency against %s", percentile, b.against), loadTitle(load)+"; "+loadDetail(load), &c, halfWidth, curveHeight)
}
