package text

import (
	"fmt"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/internal/leaf/terminal"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Matrix prints a comparison: what goes wrong on each store and what each costs, then a table of faults
// against stores for each check, what the stores promise, and every run in which a promise did not hold.
func Matrix(w io.Writer, runs []results.Run) error {
	p := newPage(w)
	p.overview(runs)
	tables := matrix.Tables(runs)
	grids := gridsOf(tables, true)
	if !fits(grids) {
		grids = gridsOf(tables, false)
	}
	p.grids(grids)
	p.key(matrix.TableKey(tables))
	p.faults(runs)
	p.sweeps(runs)
	p.promises(runs)
	p.troubles(runs)
	return p.Flush()
}

// gridsOf writes an anomaly as "no: 3 lost" if there is room, and otherwise as "3 lost".
func gridsOf(tables []matrix.Table, roomy bool) (grids []grid) {
	add := func(title string, t matrix.Table, cell func(matrix.Cell) text) {
		grids = append(grids, grid{fmt.Sprintf("%s (%s)", title, t.Workload), rows(t, cell)})
	}
	for _, t := range tables {
		add(t.Question, t, func(c matrix.Cell) text { return answer(c, roomy) })
	}
	if len(tables) > 0 {
		add("Requests served during the fault: on all nodes / on the faulty ones", tables[0], served)
		add("Latency during the fault, in ms, where the sample supports it: p50 / p99", tables[0], latency)
	}
	return grids
}

func header(backends []string) []text {
	cells := []text{{}}
	for _, backend := range backends {
		cells = append(cells, text{display.Escape(backend), heading})
	}
	return cells
}

func rows(t matrix.Table, cell func(matrix.Cell) text) [][]text {
	all := [][]text{header(t.Backends)}
	for n, nemesis := range t.Nemeses {
		row := []text{{words: display.Escape(strings.ReplaceAll(nemesis, ",", "+"))}}
		for _, own := range t.Cells {
			if own[n].Ran() {
				row = append(row, cell(own[n]))
			} else {
				row = append(row, answer(own[n], false))
			}
		}
		all = append(all, row)
	}
	return all
}

var tones = map[matrix.Standing]terminal.Tone{
	matrix.Kept: good, matrix.Expected: notable, matrix.Broken: bad,
	matrix.Undecided: notable, matrix.NotRun: notable, matrix.NotApplicable: faint,
}

func answer(c matrix.Cell, roomy bool) text {
	t, amount := text{c.Word(), tones[c.Standing]}, ""
	switch {
	case c.Standing == matrix.Unpromised:
		t.words += " " + matrix.Brief(c.Run.Ops.OK)
	case c.Standing != matrix.Expected:
	case c.Lost > 0:
		amount = matrix.Brief(c.Lost) + " lost"
	case c.StaleReads > 0:
		amount = matrix.Brief(c.StaleReads) + " stale"
	}
	if amount != "" && roomy {
		t.words += ": " + amount
	} else if amount != "" {
		t.words = amount + strings.TrimPrefix(t.words, c.Standing.Word())
	}
	return t
}

func served(c matrix.Cell) text {
	words := matrix.Percent(c.Run.Amounts.Served)
	if share, some := matrix.ServedOnVictims(*c.Run); some && words != "100%" {
		words += "/" + matrix.Percent(share)
	}
	return text{words: words}
}

func latency(c matrix.Cell) text {
	switch l := matrix.LatencyInFaults(*c.Run); {
	case l.P50 == nil:
		return text{words: matrix.Unmeasured}
	case l.P99 == nil:
		return text{words: matrix.Milliseconds(*l.P50)}
	default:
		return text{words: matrix.Milliseconds(*l.P50) + "/" + matrix.Milliseconds(*l.P99)}
	}
}
