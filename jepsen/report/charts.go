package report

import (
	"math"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/report/internal/chart"
	"github.com/ordo-kv/ordo/jepsen/results"
)

var outcomeSeries = [...]chart.Series{
	history.OK:   {Name: "ok", Ink: "ok", Shape: chart.Dot},
	history.Fail: {Name: "failed", Ink: "fail", Shape: chart.Cross},
	history.Info: {Name: "outcome unknown", Ink: "info", Shape: chart.Triangle},
}

// clientsStop is added to a run's events, so that the gap before the final reads does not look like an outage.
const clientsStop results.EventKind = "clients-stop"

var ruledEvents = []results.EventKind{results.LeaderChange, results.CrashStop, results.Crash, clientsStop}

// figures draws a run over time, every chart on the same axis. The operations invoked at the cited
// positions are marked.
func (r record) figures(cited []int) (figures []figure) {
	end := r.endMS()
	if !r.timed || end <= 0 {
		return nil
	}
	if len(r.ops) > 0 {
		figures = append(figures, r.latency(end, cited), r.throughput(end))
	}
	if len(r.Clocks) > 0 {
		figures = append(figures, r.offsets(end))
	}
	if slices.ContainsFunc(r.Samples, func(s results.Sample) bool { return s.UncertaintyRestarts > 0 }) {
		figures = append(figures, r.sampled(end, "Uncertainty restarts", "Each node's total so far.",
			func(s results.Sample) float64 { return float64(s.UncertaintyRestarts) }))
	}
	const longRunMS = 60_000 // In a shorter run, memory shows only the warm-up.
	if end >= longRunMS && slices.ContainsFunc(r.Samples, func(s results.Sample) bool { return s.MemoryBytes > 0 }) {
		figures = append(figures, r.sampled(end, "Memory", "Each node's, in MiB.",
			func(s results.Sample) float64 { return float64(s.MemoryBytes) / (1 << 20) }))
	}
	return figures
}

func (r record) endMS() (end float64) {
	for _, o := range r.ops {
		end = max(end, r.ms(o.Invoke.Time))
		if o.Complete != nil {
			end = max(end, r.ms(o.Complete.Time))
		}
	}
	for _, c := range r.Clocks {
		end = max(end, c.AtMS)
	}
	for _, s := range r.Samples {
		end = max(end, s.AtMS)
	}
	return end
}

// overTime returns an empty chart with the faults shaded.
func (r record) overTime(end float64, y chart.Axis) *chart.Chart {
	seconds := func(ms float64) string { return number(ms/1000) + " s" }
	c := &chart.Chart{X: chart.Axis{Format: seconds, AtLeast: end, Tight: true}, Y: y}
	for _, f := range r.Faults {
		c.Bands = append(c.Bands, chart.Band{From: f.StartMS, To: f.EndMS})
	}
	return c
}

func (r record) latency(end float64, cited []int) figure {
	c := r.overTime(end, chart.Axis{Format: duration, Log: true})
	for i, f := range r.Faults {
		c.Bands[i].Label = shown(f.Description, 2*nameLimit)
	}
	for _, e := range r.Events {
		if e.Kind == clientsStop {
			c.Rules = append(c.Rules, chart.Rule{At: e.AtMS, Ink: "line " + string(e.Kind), Label: "clients stop"})
		}
	}
	point := func(o history.Operation) chart.Point {
		return chart.Point{X: r.ms(o.Invoke.Time), Y: float64(o.Complete.Time-o.Invoke.Time) / 1e6}
	}
	series := outcomeSeries
	for _, o := range r.ops {
		if o.Complete != nil {
			series[o.Type()].Points = append(series[o.Type()].Points, point(o))
		}
	}
	proof := chart.Series{Name: "in a violation below", Ink: "proof", Shape: chart.Diamond}
	for _, position := range cited {
		if i, found := r.find(position); found && r.ops[i].Complete != nil {
			proof.Points = append(proof.Points, point(r.ops[i]))
		}
	}
	c.Series = append(series[:], proof)
	return newFigure("Latency", "Each operation, at the time it began.", c, fullWidth, 250)
}

func (r record) throughput(end float64) figure {
	c := r.overTime(end, chart.Axis{Format: func(rate float64) string { return number(rate) + "/s" }})
	// With fewer than a dozen operations in a bucket, the line would show mostly noise.
	width := chart.RoundStep(end / float64(min(max(len(r.ops)/12, 4), 250)))
	buckets := max(1, int(math.Round(end/width)))
	var counts [len(outcomeSeries)][]float64
	for _, o := range r.ops {
		if o.Complete == nil {
			continue
		}
		if counts[o.Type()] == nil {
			counts[o.Type()] = make([]float64, buckets)
		}
		counts[o.Type()][min(max(int(r.ms(o.Complete.Time)/width), 0), buckets-1)]++
	}
	for outcome, series := range outcomeSeries {
		series.Shape, series.Line = 0, true
		for i, n := range counts[outcome] {
			from, to := float64(i)*width, float64(i+1)*width
			if i == buckets-1 {
				to = end
			}
			rate := n * 1000 / (to - from)
			series.Points = append(series.Points, chart.Point{X: from, Y: rate}, chart.Point{X: to, Y: rate})
		}
		c.Series = append(c.Series, series)
	}
	for _, e := range r.Events {
		if slices.Contains(ruledEvents, e.Kind) {
			c.Rules = append(c.Rules, chart.Rule{At: e.AtMS, Ink: "line " + string(e.Kind)})
		}
	}
	f := newFigure("Throughput", "Operations that ended, in steps of "+duration(width)+".", c, fullWidth, 170)
	for _, kind := range ruledEvents {
		if r.Count(kind) > 0 {
			f.Legend = append(f.Legend, chart.Series{Name: string(kind), Ink: string(kind), Line: true})
		}
	}
	return f
}

// mostNodes bounds the lines of a chart by node.
const mostNodes = 16

func (r record) nodeSeries(points func(node string) []chart.Point) (all []chart.Series) {
	for n, node := range first(r.nodes, mostNodes) {
		series := nthSeries(n, node)
		series.Shape, series.Points = 0, points(node)
		all = append(all, series)
	}
	return all
}

func (r record) offsets(end float64) figure {
	c := r.overTime(end, chart.Axis{Format: offset})
	c.Series = r.nodeSeries(func(node string) []chart.Point {
		points := []chart.Point{{}}
		var last results.ClockChange
		until := func(ms float64) chart.Point {
			return chart.Point{X: ms, Y: last.OffsetMS + (ms-last.AtMS)*last.DriftPPM/1e6}
		}
		for _, change := range r.Clocks {
			if change.Node == node {
				points = append(points, until(change.AtMS), chart.Point{X: change.AtMS, Y: change.OffsetMS})
				last = change
			}
		}
		return append(points, until(end))
	})
	return newFigure("Clock offset", "How far each node's clock was ahead of true time.", c, fullWidth, 170)
}

func (r record) sampled(end float64, title, caption string, value func(results.Sample) float64) figure {
	c := r.overTime(end, chart.Axis{Format: number, AtLeast: 3})
	c.Series = r.nodeSeries(func(node string) (points []chart.Point) {
		for _, s := range r.Samples {
			if s.Node == node {
				points = append(points, chart.Point{X: s.AtMS, Y: value(s)})
			}
		}
		return points
	})
	return newFigure(title, caption, c, fullWidth, 150)
}
