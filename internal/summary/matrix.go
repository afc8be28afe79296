package summary

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Matrix prints a comparison: a table of nemeses against stores for each question, what the stores
// promise, and every run in which a promise did not hold.
func Matrix(w io.Writer, runs []results.Run) error {
	p := newPage(w)
	var titles []string
	var grids [][][]text
	add := func(title string, t matrix.Table, cell func(matrix.Cell) text) {
		titles, grids = append(titles, fmt.Sprintf("%s (%s)", title, t.Workload)), append(grids, rows(t, cell))
	}
	tables := matrix.Tables(runs)
	for _, t := range tables {
		add(t.Question, t, answer)
	}
	if len(tables) > 0 {
		add("Requests served during the fault: all / on the faulty nodes", tables[0], served)
		add("Latency during the fault, in ms: p50 / p99", tables[0], latency)
	}
	p.grids(titles, grids)
	p.sweeps(runs)
	p.promises(runs)
	p.troubles(runs)
	return p.flush(w)
}

func rows(t matrix.Table, cell func(matrix.Cell) text) [][]text {
	header := []text{{}}
	for _, backend := range t.Backends {
		header = append(header, text{printable(backend), heading})
	}
	all := [][]text{header}
	for n, nemesis := range t.Nemeses {
		row := []text{{words: printable(strings.ReplaceAll(nemesis, ",", "+"))}}
		for _, own := range t.Cells {
			if own[n].Ran() {
				row = append(row, cell(own[n]))
			} else {
				row = append(row, answer(own[n]))
			}
		}
		all = append(all, row)
	}
	return all
}

var tones = map[matrix.Standing]tone{
	matrix.Kept: good, matrix.Expected: notable, matrix.Broken: bad, matrix.Undecided: notable, matrix.NotRun: notable, matrix.NotApplicable: faint,
}

func answer(c matrix.Cell) text {
	t := text{c.Standing.Word(), tones[c.Standing]}
	switch {
	case c.Standing != matrix.Expected:
	case c.Lost > 0:
		t.words += fmt.Sprintf(": %d lost", c.Lost)
	case c.StaleReads > 0:
		t.words += fmt.Sprintf(": %d stale", c.StaleReads)
	}
	return t
}

func served(c matrix.Cell) text {
	words := matrix.Percent(c.Run.Amounts.Served)
	if share, some := matrix.ServedOnVictims(*c.Run); some {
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

func (p *page) promises(runs []results.Run) {
	p.title("Promises")
	for _, backend := range matrix.Distinct(runs, matrix.Backend) {
		own := matrix.Where(runs, matrix.Backend, backend)
		verdict := outcomes[results.Overall(own)]
		words := own[0].PromiseText
		var restarts int64
		stops := 0
		for _, nemesis := range matrix.Distinct(own, matrix.Nemesis) {
			shared := slices.MaxFunc(matrix.Where(own, matrix.Nemesis, nemesis), func(a, b results.Run) int { return len(a.Nodes) - len(b.Nodes) })
			restarts, stops = restarts+shared.Counters["uncertainty_restarts"], stops+shared.Count(results.CrashStop)
		}
		if restarts > 0 || stops > 0 {
			words += fmt.Sprintf(" (uncertainty restarts: %d, crash-stops: %d)", restarts, stops)
		}
		p.paragraph(fmt.Sprintf("%-9s %-8s", printable(backend), verdict.words), text{words: words})
	}
	p.line("")
	p.paragraph("", text{`"no" is what a store gives up, and breaks no promise. "yes*" held here, but is not promised.`, faint})
}

var outcomes = map[results.Promise]text{
	results.Held:    {"held", good},
	results.Broken:  {"BROKEN", bad},
	results.Unknown: {"unknown", notable},
}

func (p *page) troubles(runs []results.Run) {
	var said []string
	for _, r := range runs {
		same := r.Backend + r.Nemesis + r.Reason // The workloads of a cluster share its crashes.
		if r.Promise == results.Held || r.NotApplicable || slices.Contains(said, same) {
			continue
		}
		said = append(said, same)
		p.title("%s: %s under %s (%s)", outcomes[r.Promise].words, r.Backend, r.Nemesis, r.Workload)
		p.paragraph("  ", text{words: r.Reason})
		p.command("  ", r.Command)
	}
}

// command breaks a long command line as a shell would have it.
func (p *page) command(label, command string) {
	line := label
	for i, flag := range strings.Split(printable(command), " --") {
		if i > 0 {
			if flag = " --" + flag; len(line)+len(flag)+2 > width {
				p.line(line + ` \`)
				line = strings.Repeat(" ", len(label)+1)
			}
		}
		line += flag
	}
	if command != "" {
		p.line(line)
	}
}
