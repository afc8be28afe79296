package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// grid answers one question for every backend under every fault.
type grid struct {
	ID, Question, Workload string
	// Tab is the grid's short name.
	Tab    string
	Broken bool
	Faults []fact
	Rows   []gridRow
	// LatencyOf says which runs the rows' latencies come from.
	LatencyOf string
}

type gridRow struct {
	Backend, Promise, P50, P99 string
	Cells                      []cell
	usualMS                    float64
}

type cell struct {
	Standing          matrix.Standing
	Word, Fault, Href string
	// Amounts says what went wrong, and Detail is the tooltip.
	Amounts []string
	Detail  string
	// Served is empty if the run was not made.
	Served string
}

// newGrids returns a grid for each check. pages has the address of each run's page, or is nil for no links.
func newGrids(runs []results.Run, pages []string) (grids []grid) {
	tables := matrix.Tables(runs)
	perWorkload := map[string]int{}
	for _, t := range tables {
		perWorkload[t.Workload]++
	}
	for n, t := range tables {
		own := matrix.Where(runs, matrix.Workload, t.Workload)
		g := grid{
			ID: fmt.Sprintf("%s-%d", slug(t.Workload), n+1), Question: t.Question,
			Workload: name(t.Workload), Tab: name(t.Workload), Broken: t.Has(matrix.Broken), LatencyOf: "median run",
		}
		if perWorkload[t.Workload] > 1 {
			g.Tab += ": " + t.Check
		}
		if slices.Contains(t.Nemeses, "none") {
			g.LatencyOf = "no fault"
		}
		for _, nemesis := range t.Nemeses {
			note := shown(matrix.FaultInWords(runs, nemesis), 2*nameLimit)
			g.Faults = append(g.Faults, fact{Label: faultName(nemesis), Note: note})
		}
		for b, backend := range t.Backends {
			row := newGridRow(backend, matrix.Where(own, matrix.Backend, backend))
			for i, c := range t.Cells[b] {
				row.Cells = append(row.Cells, newCell(c, t.Nemeses[i], row.usualMS, pages))
			}
			g.Rows = append(g.Rows, row)
		}
		grids = append(grids, g)
	}
	return grids
}

func newGridRow(backend string, runs []results.Run) gridRow {
	row := gridRow{Backend: name(backend)}
	if len(runs) > 0 {
		row.Promise = shown(runs[0].PromiseText, valueLimit)
	}
	if typical, ok := typicalRun(runs); ok {
		row.usualMS = typical.Amounts.P50MS
		latency := matrix.LatencyOf(typical)
		row.P50, row.P99 = durationIfAny(latency.P50), durationIfAny(latency.P99)
	}
	return row
}

// measured returns the runs in which something succeeded.
func measured(runs []results.Run) []results.Run {
	return matrix.Filter(runs, func(r results.Run) bool { return r.Ops.OK > 0 })
}

// typicalRun returns the run with no fault or, if none was asked for, that of median latency.
func typicalRun(runs []results.Run) (results.Run, bool) {
	if calm := matrix.Where(runs, matrix.Nemesis, "none"); len(calm) > 0 {
		runs = calm
	}
	if runs = measured(runs); len(runs) == 0 {
		return results.Run{}, false
	}
	slices.SortFunc(runs, ascending(func(r results.Run) float64 { return r.Amounts.P50MS }))
	return runs[len(runs)/2], true
}

// evidenceOf returns the address of a cell's violations, or else of its run.
func evidenceOf(c matrix.Cell, pages []string) string {
	switch {
	case pages == nil || c.Run == nil:
		return ""
	case len(c.Finding.Anomalies) > 0:
		return pages[c.Index] + "#" + violationsID(c.Finding.Check)
	default:
		return pages[c.Index]
	}
}

// A cell gives its median latency if a fault raised that both by this factor and by this much.
const slowerTimes, slowerMS = 5, 20

func newCell(from matrix.Cell, nemesis string, usualMS float64, pages []string) cell {
	c := cell{Standing: from.Standing, Word: from.Word(), Fault: faultName(nemesis), Href: evidenceOf(from, pages)}
	if from.Run != nil {
		c.Detail = shown(from.Run.Reason, valueLimit)
	}
	if !from.Ran() {
		return c
	}
	if from.Standing == matrix.Unpromised {
		c.Amounts = append(c.Amounts, "not seen in "+matrix.Brief(from.Run.Ops.OK)+"\u00a0ops")
	}
	if from.Lost > 0 {
		c.Amounts = append(c.Amounts, count(from.Lost, "write")+" lost")
	}
	switch {
	case from.StaleReads > 0 && from.MaxStaleMS > 0:
		worst := strings.ReplaceAll("≤ "+duration(from.MaxStaleMS), " ", "\u00a0")
		c.Amounts = append(c.Amounts, integer(from.StaleReads)+" stale, "+worst)
	case from.StaleReads > 0:
		c.Amounts = append(c.Amounts, count(from.StaleReads, "stale read"))
	}
	if anomalies := from.Finding.Anomalies; len(c.Amounts) == 0 && len(anomalies) > 0 {
		c.Amounts = append(c.Amounts, name(anomalies[0].Type))
	}
	if stops := from.Run.Count(results.CrashStop); stops > 0 {
		c.Amounts = append(c.Amounts, count(stops, "crash-stop"))
	}
	if p50 := matrix.LatencyInFaults(*from.Run).P50; p50 != nil && *p50 > max(slowerTimes*usualMS, usualMS+slowerMS) {
		c.Amounts = append(c.Amounts, "slowed to "+duration(*p50))
	}
	c.Served = matrix.Percent(from.Run.Amounts.Served)
	if share, some := matrix.ServedOnVictims(*from.Run); some && c.Detail == "" {
		c.Detail = "The faulty nodes served " + matrix.Percent(share) + " of their requests."
	}
	return c
}
