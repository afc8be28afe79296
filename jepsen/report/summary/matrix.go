package summary

import (
	"fmt"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Matrix prints a comparison: a table of nemeses against stores for each question, what the stores
// promise, and every run in which a promise did not hold.
func Matrix(w io.Writer, runs []results.Run) error {
	p := newPage(w)
	tables := matrix.Tables(runs)
	grids := gridsOf(tables, "no: ")
	if !fits(grids) {
		grids = gridsOf(tables, "")
	}
	p.grids(grids)
	p.key(tables)
	p.faults(runs)
	p.sweeps(runs)
	p.promises(runs)
	p.troubles(runs)
	return p.flush(w)
}

// gridsOf puts the prefix before each amount, such as "3 lost".
func gridsOf(tables []matrix.Table, prefix string) (grids []grid) {
	add := func(title string, t matrix.Table, cell func(matrix.Cell) text) {
		grids = append(grids, grid{fmt.Sprintf("%s (%s)", title, t.Workload), rows(t, cell)})
	}
	for _, t := range tables {
		add(t.Question, t, func(c matrix.Cell) text { return answer(c, prefix) })
	}
	if len(tables) > 0 {
		add("Requests served during the fault: on all nodes / on the faulty ones", tables[0], served)
		add("Latency during the fault, in ms: p50 / p99", tables[0], latency)
	}
	return grids
}

func rows(t matrix.Table, cell func(matrix.Cell) text) [][]text {
	header := []text{{}}
	for _, backend := range t.Backends {
		header = append(header, text{display.Escape(backend), heading})
	}
	all := [][]text{header}
	for n, nemesis := range t.Nemeses {
		row := []text{{words: display.Escape(strings.ReplaceAll(nemesis, ",", "+"))}}
		for _, own := range t.Cells {
			if own[n].Ran() {
				row = append(row, cell(own[n]))
			} else {
				row = append(row, answer(own[n], ""))
			}
		}
		all = append(all, row)
	}
	return all
}

var tones = map[matrix.Standing]tone{
	matrix.Kept: good, matrix.Expected: notable, matrix.Broken: bad, matrix.Undecided: notable, matrix.NotRun: notable, matrix.NotApplicable: faint,
}

func answer(c matrix.Cell, prefix string) text {
	t := text{c.Standing.Word(), tones[c.Standing]}
	switch {
	case c.Standing != matrix.Expected:
	case c.Lost > 0:
		t.words = prefix + brief(c.Lost) + " lost"
	case c.StaleReads > 0:
		t.words = prefix + brief(c.StaleReads) + " stale"
	}
	return t
}

// brief rounds a large count down, so that its column stays narrow.
func brief(n int) string {
	switch {
	case n < 1000:
		return fmt.Sprint(n)
	case n < 1_000_000:
		return fmt.Sprint(n/1000, "k")
	default:
		return fmt.Sprint(n/1_000_000, "M")
	}
}

func served(c matrix.Cell) text {
	words := matrix.Percent(c.Run.Amounts.Served)
	if share, some := matrix.ServedOnVictims(*c.Run); some && words != "100%" {
		words += "/" + matrix.Percent(share)
	}
	return text{words: words}
}

func milliseconds(ms float64) string {
	if ms < 9.95 {
		return fmt.Sprintf("%.1f", ms)
	}
	return fmt.Sprintf("%.0f", ms)
}

func latency(c matrix.Cell) text {
	r := c.Run
	p50, p99 := r.Amounts.FaultP50MS, r.Amounts.FaultP99MS
	if len(r.Faults) == 0 && r.Ops.OK > 0 {
		p50, p99 = &r.Amounts.P50MS, &r.Amounts.P99MS
	}
	if p50 == nil || p99 == nil {
		return text{words: "-"}
	}
	return text{words: milliseconds(*p50) + "/" + milliseconds(*p99)}
}
