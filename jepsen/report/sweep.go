package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/chart"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

const curveHeight = 280

// sweepFigures draws, for each workload that counts them, lost writes and stale reads against skew.
func sweepFigures(runs []results.Run) (figures []figure) {
	steps := matrix.Filter(runs, func(r results.Run) bool { return r.SkewMS != nil })
	slices.SortStableFunc(steps, ascending(func(r results.Run) float64 { return *r.SkewMS }))
	for _, workload := range matrix.Distinct(steps, matrix.Workload) {
		all := matrix.Where(steps, matrix.Workload, workload)
		for _, m := range sweptMeasures {
			own := matrix.Filter(all, func(r results.Run) bool { return m.amount(r) != nil })
			if len(matrix.Distinct(own, skewOf)) > 1 {
				figures = append(figures, m.figure(own, matrix.Distinct(runs, matrix.Backend)))
			}
		}
	}
	return figures
}

func skewOf(r results.Run) string { return duration(*r.SkewMS) }

// sweptMeasure is something that a rising skew may bring about.
type sweptMeasure struct {
	title  string
	amount func(results.Run) *int
	// share draws the amount as a percentage of the acknowledged writes.
	share bool
}

var sweptMeasures = []sweptMeasure{
	{"Acknowledged writes lost", func(r results.Run) *int { return r.Amounts.Lost }, true},
	{"Stale reads", func(r results.Run) *int { return r.Amounts.StaleReads }, false},
}

func (m sweptMeasure) figure(steps []results.Run, backends []string) figure {
	skews := matrix.Distinct(steps, skewOf)
	c := chart.Chart{X: chart.Axis{Steps: skews}, Y: chart.Axis{Format: number, AtLeast: 5}}
	if m.share {
		c.Y.Format = func(percent float64) string { return number(percent) + "%" }
	}
	data := table{Header: append([]string{"clock skew"}, skews...)}
	var firsts, spared []string
	for n, backend := range backends {
		own := matrix.Where(steps, matrix.Backend, backend)
		if len(own) == 0 {
			continue
		}
		series, row := nthSeries(n, backend), append([]string{name(backend)}, make([]string, len(skews))...)
		for _, r := range own {
			step, amount := slices.Index(skews, skewOf(r)), float64(*m.amount(r))
			row[1+step] = number(amount)
			if m.share {
				row[1+step] += " of " + integer(r.Amounts.Acknowledged)
				amount *= 100 / float64(max(1, r.Amounts.Acknowledged))
			}
			series.Points = append(series.Points, chart.Point{X: float64(step), Y: amount})
		}
		c.Series, data.Rows = append(c.Series, series), append(data.Rows, row)
		if i := slices.IndexFunc(own, func(r results.Run) bool { return *m.amount(r) > 0 }); i >= 0 {
			firsts = append(firsts, name(backend)+" at "+skewOf(own[i]))
		} else {
			spared = append(spared, name(backend))
		}
	}
	var caption []string
	if len(firsts) > 0 {
		caption = append(caption, "First seen on "+sentenceList(firsts)+".")
	}
	if len(spared) > 0 {
		caption = append(caption, "None on "+sentenceList(spared)+".")
	}
	title := fmt.Sprintf("%s against clock skew (%s)", m.title, name(steps[0].Workload))
	f := newFigure(title, strings.Join(caption, " "), &c, halfWidth, curveHeight)
	f.Data = &data
	return f
}
