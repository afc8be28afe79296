package matrix

import (
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/results"
)

// CostRow is one cost of a read or a write. Cells is in the order of Distinct(runs, Backend).
type CostRow struct {
	Title string
	Cells []string
}

// Unmeasured stands for a figure that was not measured, or that its sample does not support.
const Unmeasured = "–"

// CostNote says how the costs were taken.
const CostNote = "Counted by the nodes, for one request at a time on an idle cluster. " +
	"A range runs from the cheapest node to ask to the dearest. Round trips are those that the request waits for " +
	"in turn, and syncs are summed over all nodes. A dash is a figure that the store does not count, " +
	"or a latency whose sample is too scattered to support it."

func asFloat(n *int64) *float64 {
	if n == nil {
		return nil
	}
	return new(float64(*n))
}

func whole(x float64) string { return fmt.Sprintf("%.0f", x) }

var costMeasures = []struct {
	title  string
	of     func(results.Cost) *float64
	format func(float64) string
}{
	{"round trips", func(c results.Cost) *float64 { return asFloat(c.RoundTrips) }, whole},
	{"syncs", func(c results.Cost) *float64 { return asFloat(c.Syncs) }, whole},
	{"commit wait, ms", commitWait, whole},
	{"latency, ms", func(c results.Cost) *float64 { return c.LatencyMS }, Milliseconds},
}

// commitWait is 0 for a store that counts its other costs, and has no commit wait to count.
func commitWait(c results.Cost) *float64 {
	if c.CommitWaitMS == nil && c.RoundTrips != nil {
		return new(0.0)
	}
	return asFloat(c.CommitWaitMS)
}

// Costs returns the rows for which some backend has a figure.
func Costs(runs []results.Run) (rows []CostRow) {
	var measured [][]results.Cost
	for _, backend := range Distinct(runs, Backend) {
		var costs []results.Cost
		hasCosts := func(r results.Run) bool { return r.Backend == backend && len(r.Costs) > 0 }
		if i := slices.IndexFunc(runs, hasCosts); i >= 0 {
			costs = runs[i].Costs
		}
		measured = append(measured, costs)
	}
	for _, op := range []struct{ name, title string }{{"write", "Write: "}, {"read", "Read: "}} {
		for _, measure := range costMeasures {
			row := CostRow{Title: op.title + measure.title}
			for _, costs := range measured {
				row.Cells = append(row.Cells, costRange(costs, op.name, measure.of, measure.format))
			}
			if slices.ContainsFunc(row.Cells, func(cell string) bool { return cell != Unmeasured }) {
				rows = append(rows, row)
			}
		}
	}
	return rows
}

// costRange spans the nodes' figures. A range that lacked a node would mislead, so it needs them all.
func costRange(costs []results.Cost, op string, of func(results.Cost) *float64, format func(float64) string) string {
	var figures []float64
	for _, c := range costs {
		if c.Op == op && of(c) == nil {
			return Unmeasured
		} else if c.Op == op {
			figures = append(figures, *of(c))
		}
	}
	if len(figures) == 0 {
		return Unmeasured
	}
	least, most := format(slices.Min(figures)), format(slices.Max(figures))
	if least == most {
		return least
	}
	return least + "–" + most
}

// Milliseconds writes a time without its unit, and with a decimal only if it is below 10.
func Milliseconds(ms float64) string {
	if ms < 9.95 {
		return fmt.Sprintf("%.1f", ms)
	}
	return whole(ms)
}

// Latency is a run's median and 99th percentile. Each is nil unless the sample supports it.
type Latency struct{ P50, P99 *float64 }

// leastForP99 applies to results that were saved without Amounts.Noisy. A smaller sample has too few
// operations beyond its 99th percentile to bound it.
const leastForP99 = 400

// LatencyOf returns the latency of a whole run.
func LatencyOf(r results.Run) Latency {
	if r.Ops.OK == 0 {
		return Latency{}
	}
	return supported(r, "", Latency{&r.Amounts.P50MS, &r.Amounts.P99MS})
}

// LatencyInFaults returns the latency during a run's faults, or that of the whole run if it had none.
func LatencyInFaults(r results.Run) Latency {
	if len(r.Faults) == 0 {
		return LatencyOf(r)
	}
	return supported(r, "fault_", Latency{r.Amounts.FaultP50MS, r.Amounts.FaultP99MS})
}

func supported(r results.Run, prefix string, l Latency) Latency {
	// A simulated run has no noise: its median is exactly that of its operations, at every repeat.
	if slices.Contains(r.Amounts.Noisy, prefix+"p50_ms") && !r.Simulated {
		l.P50 = nil
	}
	if slices.Contains(r.Amounts.Noisy, prefix+"p99_ms") || r.Ops.OK < leastForP99 || l.P50 == nil {
		l.P99 = nil
	}
	return l
}
