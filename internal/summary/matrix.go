package summary

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// questions says what each check asks. A matrix has a table for each of these, and no others.
var questions = map[string]string{
	"linearizable":        "Is each key linearizable?",
	"serializable":        "Are transactions serializable?",
	"strict-serializable": "Are transactions strictly serializable?",
	"conserves-money":     "Do the accounts always add up?",
	"keeps-adds":          "Does a set keep every acknowledged add?",
	"counts-every-add":    "Does a counter end with every acknowledged add?",
	"no-long-fork":        "Do readers agree on the order of writes?",
	"no-causal-reverse":   "Is a write never seen without one that finished before it began?",
	"causal":              "Are sessions causally consistent?",
	"fenced":              "Has a lock one holder, with a rising token?",
}

func distinct(runs []results.Run, name func(results.Run) string) (names []string) {
	for _, r := range runs {
		if !slices.Contains(names, name(r)) {
			names = append(names, name(r))
		}
	}
	return names
}

func backendOf(r results.Run) string  { return r.Backend }
func nemesisOf(r results.Run) string  { return r.Nemesis }
func workloadOf(r results.Run) string { return r.Workload }

func where(runs []results.Run, name func(results.Run) string, wanted string) []results.Run {
	return slices.DeleteFunc(slices.Clone(runs), func(r results.Run) bool { return name(r) != wanted })
}

// Matrix prints a comparison: a table of nemeses against stores for each question, what the stores
// promise, and every run in which a promise did not hold.
func Matrix(w io.Writer, runs []results.Run) error {
	p := newPage(w)
	var titles []string
	var tables [][][]text
	add := func(title, workload string, cell func(results.Run) text) {
		titles, tables = append(titles, title), append(tables, table(runs, workload, cell))
	}
	workloads := distinct(runs, workloadOf)
	for _, workload := range workloads {
		for _, check := range checksAsked(where(runs, workloadOf, workload)) {
			add(fmt.Sprintf("%s (%s)", questions[check], workload), workload, func(r results.Run) text { return answer(r, check) })
		}
	}
	if len(tables) > 0 {
		add(fmt.Sprintf("Requests served during the fault: all / on the faulty nodes (%s)", workloads[0]), workloads[0], served)
		add(fmt.Sprintf("Latency during the fault, in ms: p50 / p99 (%s)", workloads[0]), workloads[0], latency)
	}
	p.grids(titles, tables)
	p.sweeps(runs)
	p.promises(runs)
	p.troubles(runs)
	return p.flush(w)
}

func checksAsked(runs []results.Run) (checks []string) {
	for _, r := range runs {
		for _, f := range r.Findings {
			if questions[f.Check] != "" && !slices.Contains(checks, f.Check) {
				checks = append(checks, f.Check)
			}
		}
	}
	return checks
}

func table(runs []results.Run, workload string, cell func(results.Run) text) [][]text {
	backends := distinct(runs, backendOf)
	header := []text{{}}
	for _, backend := range backends {
		header = append(header, text{printable(backend), heading})
	}
	rows := [][]text{header}
	for _, nemesis := range distinct(runs, nemesisOf) {
		row := []text{{words: strings.ReplaceAll(nemesis, ",", "+")}}
		for _, backend := range backends {
			switch found := where(where(where(runs, workloadOf, workload), nemesisOf, nemesis), backendOf, backend); {
			case len(found) == 0 || found[0].CouldNotRun:
				row = append(row, text{"not run", notable})
			case found[0].NotApplicable:
				row = append(row, text{"n/a", faint})
			default:
				row = append(row, cell(found[0]))
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func answer(r results.Run, check string) text {
	f, _ := r.Finding(check)
	switch {
	case r.Promise == results.Broken:
		return text{"BROKEN", bad}
	case f.Verdict == checker.Invalid && f.Amounts["lost"] > 0:
		return text{fmt.Sprintf("no: %.0f lost", f.Amounts["lost"]), notable}
	case f.Verdict == checker.Invalid && f.Amounts["stale_reads"] > 0:
		return text{fmt.Sprintf("no: %.0f stale", f.Amounts["stale_reads"]), notable}
	case f.Verdict == checker.Invalid:
		return text{"no", notable}
	case f.Verdict != checker.Valid || r.Promise != results.Held:
		return text{"unknown", notable}
	case !f.Promised:
		return text{"yes*", plain}
	default:
		return text{"yes", good}
	}
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", 100*share) }

func served(r results.Run) text {
	var victims []string
	for _, f := range r.Faults {
		victims = append(victims, f.Nodes...)
	}
	slices.Sort(victims)
	if victims = slices.Compact(victims); len(victims) == 0 || len(victims) == len(r.Nodes) {
		return text{words: percent(r.Amounts.Served)}
	}
	sum := 0.0
	for _, node := range victims {
		sum += r.Amounts.ServedByNode[node]
	}
	return text{words: percent(r.Amounts.Served) + "/" + percent(sum/float64(len(victims)))}
}

func milliseconds(ms float64) string {
	if ms < 9.95 {
		return fmt.Sprintf("%.1f", ms)
	}
	return fmt.Sprintf("%.0f", ms)
}

func latency(r results.Run) text {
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
	for _, backend := range distinct(runs, backendOf) {
		own := where(runs, backendOf, backend)
		verdict := outcomes[results.Overall(own)]
		words := own[0].PromiseText
		var restarts int64
		stops := 0
		for _, nemesis := range distinct(own, nemesisOf) {
			shared := slices.MaxFunc(where(own, nemesisOf, nemesis), func(a, b results.Run) int { return len(a.Nodes) - len(b.Nodes) })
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
