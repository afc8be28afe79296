package report

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
	"github.com/ordo-kv/ordo/jepsen/report/internal/matrix"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// Checked is a history from any source, with a checker's result.
type Checked struct {
	// Name is the page's title, such as the history's file name. Model is what the history was checked against.
	Name, Model string
	// History may be nil, which leaves only the violations to draw.
	History history.History
	Result  checker.Result
	// Command, if not empty, is a command line that repeats the check.
	Command string
	// Note, if not empty, is a remark to show beside the verdict.
	Note string
}

var checkedVerdicts = map[matrix.Standing]string{
	matrix.Kept: "Valid", matrix.Broken: "Not valid", matrix.Undecided: "No verdict",
}

// WriteHTML writes one page that needs no other file.
func (c Checked) WriteHTML(w io.Writer) error {
	rec, err := newRecord(c.History, results.Timeline{}, nil)
	if err != nil {
		return err
	}
	if rec.timed && len(rec.ops) > 0 {
		// Times since 1970, or since a machine started, are counted from the first entry.
		if start, end := c.History[0].Time, c.History[len(c.History)-1].Time; start < 0 || start > end-start {
			rec.origin = start
		}
		rec.Faults = rec.faultsOf(c.History)
	}
	finding := results.Finding{Check: c.Model, Promised: true, Result: c.Result}
	p := runPage{Title: shown(c.Name, valueLimit), Subtitle: "Checked against " + name(c.Model)}
	p.Standing = matrix.OfFinding(finding)
	p.Verdict = checkedVerdicts[p.Standing]
	for _, note := range []string{c.Result.Reason, c.Note} {
		if note != "" {
			p.Notes = append(p.Notes, prose(note))
		}
	}
	p.Facts = checkedFacts(rec.ops, c.Result)
	if c.Command != "" {
		p.Commands = []fact{{Label: "Check it again", Value: prose(c.Command)}}
	}
	p.draw(rec, []results.Finding{finding})
	for i := range p.Proofs {
		p.Proofs[i].Verdict = "failed"
	}
	return render(w, "run.html", p)
}

func checkedFacts(ops []history.Operation, result checker.Result) (facts []fact) {
	var ended [history.Info + 1]int
	for _, o := range ops {
		ended[o.Type()]++
	}
	if len(ops) > 0 {
		counts := results.Ops{OK: ended[history.OK], Fail: ended[history.Fail], Info: ended[history.Info]}
		facts = append(facts, outcomeFact(counts))
	}
	for _, key := range slices.Sorted(maps.Keys(result.Amounts)) {
		label, isTime := strings.CutSuffix(key, "_ms")
		f := fact{Label: name(strings.ReplaceAll(label, "_", " ")), Value: number(result.Amounts[key])}
		if isTime {
			f.Value = duration(result.Amounts[key])
		}
		facts = append(facts, f)
	}
	return facts
}

// faultsOf pairs the nemesis's entries by Jepsen's usual names: start and stop, start-x and stop-x,
// kill and start, pause and resume. A fault that is never healed lasts to the end of the history.
func (r record) faultsOf(h history.History) (faults []results.Fault) {
	open := map[string]int{} // by the name of the entry that will heal it
	previous := ""
	for i := range h {
		op := &h[i]
		if !op.IsNemesis() {
			continue
		}
		// Jepsen records each action twice: as it begins, and with its outcome.
		repeated := op.F == previous
		previous = op.F
		if at, heals := open[op.F]; heals {
			faults[at].EndMS = r.ms(op.Time)
			delete(open, op.F)
			continue
		}
		healer := map[string]string{"kill": "start", "pause": "resume"}[op.F]
		if rest, starts := strings.CutPrefix(op.F, "start"); starts {
			healer = "stop" + rest
		}
		at, active := open[healer]
		if healer == "" || repeated && !active {
			continue
		}
		if !active {
			at, open[healer] = len(faults), len(faults)
			faults = append(faults, results.Fault{
				Nemesis: op.F, Description: op.F, StartMS: r.ms(op.Time), EndMS: r.ms(h[len(h)-1].Time),
			})
		}
		if text, isText := op.Value.Text(); isText {
			faults[at].Description = text
		} else if !op.Value.IsNil() {
			faults[at].Description = fmt.Sprint(op.F, " ", op.Value)
		}
	}
	return faults
}
