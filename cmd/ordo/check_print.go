package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/ordo-kv/ordo/cmd/internal/checkfile"
	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// checkReport is one line of --json. It has either a result or an error.
type checkReport struct {
	File  string `json:"file"`
	Model string `json:"model"`
	*checker.Result
	// Valid repeats the verdict as elle-cli prints it: true, false or "unknown".
	Valid json.RawMessage `json:"valid?,omitempty"`
	Note  string          `json:"note,omitempty"`
	Error string          `json:"error,omitempty"`
	Line  int             `json:"line,omitempty"`
}

func (f *checkFlags) print(stdout, stderr io.Writer, file string, outcome checkfile.Outcome) error {
	report := checkReport{File: file, Model: outcome.Model, Note: strings.Join(outcome.Notes, "; ")}
	var explanation string
	if outcome.Err == nil {
		report.Result = &outcome.Result
	} else {
		report.Error = outcome.Err.Error()
		if misfit, ok := errors.AsType[*history.Error](outcome.Err); ok {
			report.Error, report.Line = misfit.Cause, misfit.Line
		}
	}
	var err error
	switch {
	case f.elle.output == "json":
		report.Valid = json.RawMessage(`"unknown"`)
		if verdict := outcome.Result.Verdict; verdict == checker.Valid || verdict == checker.Invalid {
			report.Valid = json.RawMessage(verdict)
		}
		fallthrough
	case f.json:
		err = json.NewEncoder(stdout).Encode(report)
		outcome.Notes = nil
	case outcome.Err == nil:
		_, err = fmt.Fprintf(stdout, "%s\t%s\n", display.Escape(file), report.Verdict)
		sharesLine := func(op history.Op) bool { return op.SharesLine }
		explanation = report.explain(len(report.Anomalies) > 0 && slices.ContainsFunc(outcome.History, sharesLine))
	}
	for _, note := range outcome.Notes {
		explanation += display.Escape(file+": "+note) + "\n"
	}
	if outcome.Err != nil {
		explanation += "ordo: " + display.Escape(fmt.Sprintf("%s: %v", file, outcome.Err)) + "\n"
	}
	_, explainErr := io.WriteString(stderr, explanation)
	return cmp.Or(err, explainErr)
}

// explain puts the result into words. If entries share lines, it also gives their positions.
func (r checkReport) explain(sharedLines bool) string {
	var out strings.Builder
	say := func(indent, format string, args ...any) {
		out.WriteString(indent + display.Escape(fmt.Sprintf(format, args...)) + "\n")
	}
	if r.Reason != "" {
		say("", "%s: %s", r.File, r.Reason)
	}
	const shown = 5
	for _, anomaly := range r.Anomalies[:min(len(r.Anomalies), shown)] {
		if anomaly.Key == "" {
			say("", "%s: %s", r.File, anomaly.Type)
		} else {
			say("", "%s: %s on key %s", r.File, anomaly.Type, checkClip(anomaly.Key))
		}
		say("  ", "%s", anomaly.Explanation)
		for _, edge := range anomaly.Cycle {
			if !strings.Contains(anomaly.Explanation, edge.Explanation) {
				say("  - ", "%s", edge.Explanation)
			}
		}
		out.WriteString(checkEvidenceTable(anomaly.Ops, sharedLines))
	}
	if len(r.Anomalies) > shown {
		say("", "%s: --json shows %d more", r.File, len(r.Anomalies)-shown)
	}
	if more := len(r.RuledOut) - shown; more > 1 {
		say("", "%s: rules out %s and %d more", r.File, strings.Join(r.RuledOut[:shown], ", "), more)
	} else if len(r.RuledOut) > 0 {
		say("", "%s: rules out %s", r.File, strings.Join(r.RuledOut, ", "))
	}
	if r.Verdict == checker.Invalid && len(r.Amounts) > 0 {
		var amounts []string
		for _, name := range slices.Sorted(maps.Keys(r.Amounts)) {
			amounts = append(amounts, name+"="+strconv.FormatFloat(math.Round(r.Amounts[name]*1000)/1000, 'f', -1, 64))
		}
		say("", "%s: %s", r.File, strings.Join(amounts, " "))
	}
	return out.String()
}

func checkEvidenceTable(ops []checker.Evidence, sharedLines bool) string {
	var out strings.Builder
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', tabwriter.DiscardEmptyColumns)
	for _, e := range ops {
		where := checkRange("line", e.Line, e.EndLine)
		if sharedLines {
			where += ", " + checkRange("entry", e.Index, e.EndIndex)
		}
		var process, node string
		if e.Process != "nil" {
			process = "process " + e.Process
		}
		if e.Node != "" {
			node = "node " + e.Node
		}
		if e.Value == "nil" && (e.F == "acquire" || e.F == "release") {
			e.Value = ""
		}
		cells := []string{"    " + where, process, node, e.Type, strings.TrimSpace(e.F + " " + e.Value)}
		for i, cell := range cells {
			cells[i] = display.Escape(checkClip(cell))
		}
		_, _ = io.WriteString(table, strings.Join(cells, "\v")+"\n") // a strings.Builder cannot fail
	}
	_ = table.Flush()
	return out.String()
}

func checkRange(unit string, first, last int) string {
	if last == first || last <= 0 {
		return fmt.Sprintf("%s %d", unit, first)
	}
	return fmt.Sprintf("%s %d-%d", unit, first, last)
}

func checkClip(s string) string { return display.Shorten(s, 160) }
