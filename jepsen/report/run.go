package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/internal/leaf/shell"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// runPage is the page of one run, or of one checked history.
type runPage struct {
	Title, Subtitle, Back string
	// Verdict is the outcome in a few words.
	Verdict  string
	Standing matrix.Standing
	Notes    []string
	Facts    []fact
	Checks   []checkRow
	Figures  []figure
	Proofs   []proofs
	Events   *table
	Commands []fact
	Files    []link
	// Surroundings is read by the page's script.
	Surroundings *surroundings
}

type checkRow struct {
	Check, Question, Verdict, Detail, Href string
	Standing                               matrix.Standing
}

var verdictWords = map[matrix.Standing]string{
	matrix.Kept:       "passed",
	matrix.Unpromised: "not promised, not seen",
	matrix.Expected:   "failed, not promised",
	matrix.Broken:     "BROKEN",
	matrix.Undecided:  "unknown",
}

func newRunPage(r results.Run, h history.History, unreadable error) runPage {
	p := runPage{Title: describe(r), Subtitle: "Promise: " + prose(r.PromiseText)}
	p.Verdict, p.Standing = runVerdict(r)
	if r.PromiseText == "" {
		p.Subtitle = ""
	}
	if r.Reason != "" {
		p.Notes = append(p.Notes, prose(r.Reason))
	}
	if r.Method != "" {
		p.Notes = append(p.Notes, "Method: "+prose(r.Method)+".")
	}
	for _, note := range []string{matrix.ClocksInWords([]results.Run{r}), matrix.ClockWaitInWords(r)} {
		if note != "" {
			p.Notes = append(p.Notes, note)
		}
	}
	if !r.NotApplicable && !r.CouldNotRun {
		p.Facts = runFacts(r)
	}
	if r.Command != "" {
		label := fmt.Sprintf("Run it again, with seed %d", r.Seed)
		p.Commands = append(p.Commands, fact{Label: label, Value: prose(r.Command)})
	}
	for _, f := range r.Findings {
		p.Checks = append(p.Checks, newCheckRow(f))
		if f.Command != "" && r.History != "" {
			p.Commands = append(p.Commands, fact{
				Label: "Check " + name(f.Check) + " again, in the folder of results",
				Value: prose(f.Command + " " + shell.Join([]string{"./" + r.History})),
			})
		}
	}
	if r.DurationMS > 0 {
		r.Events = append(slices.Clip(r.Events), results.Event{
			AtMS: r.DurationMS, Kind: clientsStop, Detail: "the final reads follow, once the cluster has recovered",
		})
	}
	rec, err := newRecord(h, r.Timeline, r.Nodes)
	rec.standingOffsets = r.ClockOffsetsMS
	if unreadable != nil {
		err = unreadable
	}
	if err != nil {
		p.Notes = append(p.Notes, "The history could not be read, so its operations are not drawn: "+prose(err.Error()))
	}
	p.draw(rec, r.Findings)
	return p
}

// draw adds all that comes from the history and the timeline.
func (p *runPage) draw(rec record, findings []results.Finding) {
	var cited []int
	for _, f := range findings {
		if len(f.Anomalies) > 0 {
			group := rec.proofsOf(f)
			p.Proofs, cited = append(p.Proofs, group), append(cited, group.cited()...)
		}
	}
	if len(cited) > 0 {
		p.Surroundings = rec.surroundings(cited)
	}
	p.Figures, p.Events = rec.figures(cited), eventTable(rec.Timeline)
}

func runVerdict(r results.Run) (string, matrix.Standing) {
	switch {
	case r.NotApplicable:
		return "Not applicable", matrix.NotApplicable
	case r.CouldNotRun:
		return "Could not run", matrix.NotRun
	case r.Promise == results.Broken:
		return "Promise BROKEN", matrix.Broken
	case r.Promise != results.Held:
		return "No verdict", matrix.Undecided
	case slices.ContainsFunc(r.Findings, func(f results.Finding) bool { return f.Verdict == checker.Invalid }):
		return "Promise held, with expected anomalies", matrix.Expected
	default:
		return "Promise held", matrix.Kept
	}
}

func newCheckRow(f results.Finding) checkRow {
	row := checkRow{Check: name(f.Check), Question: matrix.Question(f.Check), Detail: prose(f.Reason)}
	row.Standing = matrix.OfFinding(f)
	row.Verdict = verdictWords[row.Standing]
	if len(f.Anomalies) > 0 {
		var kinds []string
		for _, a := range f.Anomalies {
			kinds = append(kinds, name(a.Type))
		}
		slices.Sort(kinds)
		row.Href, row.Detail = "#"+violationsID(f.Check), strings.Join(first(slices.Compact(kinds), 8), ", ")
	}
	return row
}

func outcomeFact(ops results.Ops) fact {
	note := fmt.Sprintf("%s\u00a0ok, %s\u00a0failed, %s\u00a0unknown",
		integer(ops.OK), integer(ops.Fail), integer(ops.Info))
	return fact{"Operations", integer(ops.OK + ops.Fail + ops.Info), note}
}

func runFacts(r results.Run) []fact {
	a := r.Amounts
	facts := []fact{outcomeFact(r.Ops)}
	if a.Lost != nil {
		facts = append(facts, fact{"Writes lost", integer(*a.Lost), "of " + integer(a.Acknowledged) + " acknowledged"})
	}
	if a.StaleReads != nil {
		stale := fact{Label: "Stale reads", Value: integer(*a.StaleReads)}
		if a.MaxStaleMS != nil && *a.StaleReads > 0 {
			stale.Note = "by up to " + duration(*a.MaxStaleMS)
		}
		facts = append(facts, stale)
	}
	var byNode []string
	for _, node := range slices.Sorted(maps.Keys(a.ServedByNode)) {
		byNode = append(byNode, name(node)+"\u00a0"+matrix.Percent(a.ServedByNode[node]))
	}
	served := fact{"Served", matrix.Percent(a.Served), strings.Join(byNode, ", ")}
	if len(r.Faults) > 0 {
		served.Label = "Served in faults"
	}
	facts = append(facts, served)
	if l := matrix.LatencyOf(r); l.P50 != nil {
		latency := fact{Label: "Median latency", Value: duration(*l.P50)}
		if l.P99 != nil {
			latency.Note = "p99 " + duration(*l.P99)
		}
		facts = append(facts, latency)
	}
	if a.RecoveryMS != nil {
		facts = append(facts, fact{"Recovery", duration(*a.RecoveryMS), "until no node failed a request"})
	}
	for _, happened := range []struct {
		label string
		times int
	}{
		{"Leader changes", r.Count(results.LeaderChange)},
		{"Uncertainty restarts", int(r.Counters["uncertainty_restarts"])},
		{"Crash-stops", r.Count(results.CrashStop)},
	} {
		if happened.times > 0 {
			facts = append(facts, fact{Label: happened.label, Value: integer(happened.times)})
		}
	}
	return facts
}

const mostEvents = 300

// eventTable lists the faults and what the nodes did, in order of time.
func eventTable(t results.Timeline) *table {
	events := slices.Clone(t.Events)
	for _, f := range t.Faults {
		detail := fmt.Sprintf("%s, for %s", f.Description, duration(f.EndMS-f.StartMS))
		if struck := matrix.Struck(f); struck != "" {
			detail += " (" + struck + ")"
		}
		events = append(events, results.Event{
			AtMS: f.StartMS, Kind: results.EventKind(f.Nemesis), Node: strings.Join(f.Nodes, ", "), Detail: detail,
		})
	}
	if len(events) == 0 {
		return nil
	}
	slices.SortStableFunc(events, ascending(func(e results.Event) float64 { return e.AtMS }))
	listed := &table{Header: []string{"time", "event", "node", "detail"}}
	for _, e := range first(events, mostEvents) {
		listed.Rows = append(listed.Rows, []string{
			moment(e.AtMS), name(string(e.Kind)), name(e.Node), shown(e.Detail, 2*valueLimit),
		})
	}
	if more := len(events) - mostEvents; more > 0 {
		listed.Rows = append(listed.Rows, []string{"later", "", "", integer(more) + " more are not listed"})
	}
	return listed
}
