package main

import (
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

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// checkReport is one line of --json. It has either a result or an error.
type checkReport struct {
	File  string `json:"file"`
	Model string `json:"model"`
	*checker.Result
	Note  string `json:"note,omitempty"`
	Error string `json:"error,omitempty"`
	Line  int    `json:"line,omitempty"`
}

func (f *checkFlags) print(cmd *cobra.Command, file string, outcome checkOutcome) error {
	report := checkReport{File: file, Model: f.model, Result: &outcome.result, Note: outcome.note}
	if outcome.err != nil {
		report.Result, report.Error = nil, outcome.err.Error()
		if misfit, ok := errors.AsType[*history.Error](outcome.err); ok {
			report.Error, report.Line = misfit.Cause, misfit.Line
		}
		cmd.PrintErrln("ordo:", display.Escape(fmt.Sprintf("%s: %v", file, outcome.err)))
	}
	if f.json {
		return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
	}
	if outcome.err != nil {
		return nil
	}
	if _, err := fmt.Fprintf(cmd.OutOrStdout(), "%s\t%s\n", display.Escape(file), report.Verdict); err != nil {
		return err
	}
	_, err := io.WriteString(cmd.ErrOrStderr(), report.explain())
	return err
}

// note warns of a verdict that may not mean what it seems to.
func (f *checkFlags) note(h history.History, result checker.Result) string {
	verdict := result.Verdict
	succeeded, pairs, invoked := 0, 0, false
	for i := range h {
		invoked = invoked || h[i].Type == history.Invoke && !h[i].IsNemesis()
		if op := &h[i]; op.Type == history.OK && !op.IsNemesis() {
			succeeded++
			if op.F != "cas" && op.Value.Len() == 2 && op.Value.At(0).Len() == 0 {
				pairs++
			}
		}
	}
	switch {
	case verdict == checker.Valid && succeeded == 0:
		return "no operation succeeded, so this verdict says nothing about the system"
	case verdict == checker.Valid && strings.HasSuffix(f.model, "counter") && result.Amounts["reads"] == 0:
		return "the counter was never read, so this verdict says nothing about the system"
	case verdict == checker.Valid && result.Amounts["unproven"] > 0:
		return "no anomaly follows from the known dependencies, but too many orders of writes were open to try them all"
	case verdict == checker.Invalid && pairs == succeeded && !f.options.Independent &&
		(strings.HasSuffix(f.model, "register") || strings.HasSuffix(f.model, "mutex")):
		return "every value is a pair; if they are [key value], use --independent"
	case verdict == checker.Invalid && !invoked:
		return "the history has no invocations, so each operation is taken to follow the one before it"
	}
	return ""
}

func (r checkReport) explain() string {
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
		out.WriteString(checkEvidenceTable(anomaly.Ops))
	}
	if len(r.Anomalies) > shown {
		say("", "%s: --json shows %d more", r.File, len(r.Anomalies)-shown)
	}
	if len(r.RuledOut) > 0 {
		say("", "%s: rules out %s", r.File, strings.Join(r.RuledOut, ", "))
	}
	if r.Verdict == checker.Invalid && len(r.Amounts) > 0 {
		var amounts []string
		for _, name := range slices.Sorted(maps.Keys(r.Amounts)) {
			amounts = append(amounts, name+"="+strconv.FormatFloat(math.Round(r.Amounts[name]*1000)/1000, 'f', -1, 64))
		}
		say("", "%s: %s", r.File, strings.Join(amounts, " "))
	}
	if r.Note != "" {
		say("", "%s: %s", r.File, r.Note)
	}
	return out.String()
}

func checkEvidenceTable(ops []checker.Evidence) string {
	// In a file that is all one line, only the position tells entries apart.
	sharedLines := slices.ContainsFunc(ops, func(e checker.Evidence) bool {
		return e.Line <= e.Index || e.EndIndex > e.Index && e.EndLine == e.Line
	})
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
	if last <= first {
		return fmt.Sprintf("%s %d", unit, first)
	}
	return fmt.Sprintf("%s %d-%d", unit, first, last)
}

func checkClip(s string) string { return display.Shorten(s, 160) }
