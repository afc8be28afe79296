package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/cmd/internal/checkfile"
	"github.com/ordo-kv/ordo/internal/leaf/shell"
	"github.com/ordo-kv/ordo/jepsen/report"
)

// reportPage is the file that check's --html names, if any.
type reportPage string

func (p *reportPage) bind(cmd *cobra.Command) {
	cmd.Flags().StringVar((*string)(p), "html", "", "also draw the history and its violations in this `file`")
	cmd.PreRunE = func(_ *cobra.Command, histories []string) error {
		if *p != "" && len(histories) > 1 {
			return errors.New("--html draws one history: name only one")
		}
		return reportMayWrite("--html", string(*p))
	}
}

func (p reportPage) write(file string, outcome checkfile.Outcome) error {
	if p == "" || outcome.Err != nil {
		return nil
	}
	checked := report.Checked{
		Name: file, Model: outcome.Model, History: outcome.History, Result: outcome.Result,
		Note:    strings.Join(outcome.Notes, "; "),
		Command: shell.Join(append([]string{"ordo"}, os.Args[1:]...)),
	}
	if file == "-" {
		checked.Name = "standard input"
	}
	if err := reportSave(string(p), checked.WriteHTML); err != nil {
		return fmt.Errorf("--html: %w", err)
	}
	return nil
}
