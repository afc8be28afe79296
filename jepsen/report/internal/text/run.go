package text

import (
	"fmt"
	"io"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// mostListed bounds the faults and the events that are listed; result.json has them all.
const mostListed = 8

func label(name string) string { return fmt.Sprintf("  %-23s ", name) }

// Test prints in full the runs that shared one cluster.
func Test(w io.Writer, runs []results.Run) error {
	p := newPage(w)
	shared := withTimeline(runs)
	p.title("%s under %s, seed %d", shared.Backend, shared.Nemesis, shared.Seed)
	p.paragraph(label("promise"), text{words: shared.PromiseText})
	if clocks := matrix.ClocksInWords(runs); clocks != "" {
		p.paragraph(label("clocks"), text{words: clocks})
	}
	p.timeline(shared)
	for _, row := range matrix.Costs(runs) {
		p.paragraph(label(strings.ToLower(row.Title)), text{words: row.Cells[0]})
	}
	for _, r := range runs {
		p.title("%s", r.Workload)
		if r.NotApplicable {
			p.paragraph("  ", text{r.Reason, faint})
			continue
		}
		p.findings(r)
		p.amounts(r)
	}
	overall := results.Overall(runs)
	p.Line("")
	p.paragraph("Promise: ", outcome(overall))
	for _, r := range runs {
		if r.Promise == overall && r.Reason != "" {
			p.paragraph("  ", text{words: r.Workload + ": " + r.Reason})
			break
		}
	}
	p.command("Repeat:  ", shared.Command)
	return p.Flush()
}

func (p *page) timeline(r results.Run) {
	for _, f := range r.Faults[:min(len(r.Faults), mostListed)] {
		p.paragraph(label(fmt.Sprintf("%.1f s to %.1f s", f.StartMS/1000, f.EndMS/1000)), text{words: f.Description})
		if struck := matrix.Struck(f); struck != "" {
			p.paragraph(label(""), text{struck, faint})
		}
	}
	if more := len(r.Faults) - mostListed; more > 0 {
		p.paragraph(label(""), text{fmt.Sprintf("and %d more faults", more), faint})
	}
	exits := matrix.Filter(r.Events, func(e results.Event) bool { return e.Kind != results.LeaderChange })
	for _, e := range exits[:min(len(exits), mostListed)] {
		p.paragraph(label(fmt.Sprintf("%.1f s %s", e.AtMS/1000, e.Kind)), text{e.Detail, notable})
	}
	if changes := r.Count(results.LeaderChange); changes > 0 {
		p.paragraph(label("leader changes"), text{words: fmt.Sprint(changes)})
	}
	if restarts := r.Counters["uncertainty_restarts"]; restarts > 0 {
		p.paragraph(label("uncertainty restarts"), text{words: fmt.Sprint(restarts)})
	}
	if wait := matrix.ClockWaitInWords(r); wait != "" {
		p.paragraph(label("waited for the clocks"), text{wait, notable})
	}
	p.resources(r)
}

// resources compares the second quarter of a long run with its last, which shows a leak.
func (p *page) resources(r results.Run) {
	const longRunMS = 60_000
	if r.DurationMS < longRunMS || r.Simulated {
		return
	}
	var peaks [4]results.Sample
	for _, s := range r.Samples {
		peak := &peaks[min(3, int(4*s.AtMS/r.DurationMS))]
		peak.MemoryBytes, peak.Goroutines = max(peak.MemoryBytes, s.MemoryBytes), max(peak.Goroutines, s.Goroutines)
		peak.DataBytes, peak.LogBytes = max(peak.DataBytes, s.DataBytes), max(peak.LogBytes, s.LogBytes)
	}
	for _, row := range []struct {
		name  string
		value func(results.Sample) int64
	}{
		{"memory, MiB", func(s results.Sample) int64 { return s.MemoryBytes >> 20 }},
		{"goroutines", func(s results.Sample) int64 { return s.Goroutines }},
		{"data, MiB", func(s results.Sample) int64 { return s.DataBytes >> 20 }},
		{"Raft log, KiB", func(s results.Sample) int64 { return s.LogBytes >> 10 }},
	} {
		words := fmt.Sprintf("%d, %d, %d, %d (the most on any node, by quarter of the run)",
			row.value(peaks[0]), row.value(peaks[1]), row.value(peaks[2]), row.value(peaks[3]))
		p.paragraph(label(row.name), text{words: words})
	}
}

func (p *page) findings(r results.Run) {
	for _, f := range r.Findings {
		verdict := text{string(f.Verdict), good}
		switch {
		case f.Verdict == checker.Unknown:
			verdict = text{"unknown: " + f.Reason, notable}
		case f.Verdict == checker.Invalid && f.Promised:
			verdict = text{"false: BROKEN PROMISE", bad}
		case f.Verdict == checker.Invalid && f.Emulated:
			verdict = text{"false (not promised: the clients' method can cause this on any store)", notable}
		case f.Verdict == checker.Invalid:
			verdict = text{"false (not promised)", notable}
		case !f.Promised:
			verdict = text{fmt.Sprintf("true (not promised, and no violation seen in %d operations)", r.Ops.OK), plain}
		}
		p.paragraph(label(f.Check), verdict)
		if len(f.Anomalies) > 0 {
			p.paragraph(label(""), text{words: f.Anomalies[0].Type + ": " + f.Anomalies[0].Explanation})
		}
	}
	if r.Method != "" {
		p.paragraph(label("method"), text{words: r.Method})
	}
}

func (p *page) amounts(r results.Run) {
	a := r.Amounts
	operations := fmt.Sprintf("%d ok, %d fail, %d info", r.Ops.OK, r.Ops.Fail, r.Ops.Info)
	if l := matrix.LatencyOf(r); l.P50 != nil {
		operations += "; p50 " + matrix.Milliseconds(*l.P50) + " ms"
		if l.P99 != nil {
			operations += ", p99 " + matrix.Milliseconds(*l.P99) + " ms"
		}
	}
	p.paragraph(label("operations"), text{words: operations})
	if a.Lost != nil {
		p.paragraph(label("writes lost"), text{words: fmt.Sprintf("%d of %d acknowledged", *a.Lost, a.Acknowledged)})
	}
	if a.StaleReads != nil {
		words := fmt.Sprint(*a.StaleReads)
		if a.MaxStaleMS != nil && *a.StaleReads > 0 {
			words += fmt.Sprintf(", by up to %s ms", matrix.Milliseconds(*a.MaxStaleMS))
		}
		p.paragraph(label("stale reads"), text{words: words})
	}
	var byNode []string
	for _, node := range r.Nodes {
		byNode = append(byNode, node+" "+matrix.Percent(a.ServedByNode[node]))
	}
	words := fmt.Sprintf("%s (%s)", matrix.Percent(a.Served), strings.Join(byNode, ", "))
	if a.RecoveryMS != nil {
		words = fmt.Sprintf("%s during faults; recovered within %s ms", words, matrix.Milliseconds(*a.RecoveryMS))
	}
	p.paragraph(label("served"), text{words: words})
}
