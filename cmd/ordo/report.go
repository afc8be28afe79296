package main

import (
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen/report"
	"github.com/ordo-kv/ordo/jepsen/report/summary"
	"github.com/ordo-kv/ordo/jepsen/results"
)

func newReportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report DIR",
		Short: "Draw the report again from saved results",
		Long: `Draw the report again from the results that compare, test or bench saved in DIR.

Writes DIR/index.html, which opens with no network, and prints the matrix.

Exit status: 0 drawn, whatever the verdicts; 3 bad input.`,
		Example: `  ordo report ordo-results/bench
  ordo report nightly --format markdown --junit junit.xml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) != 1 {
				return errors.New("name one folder of results")
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := args[0]
			index, err := report.Write(cmd.Context(), dir)
			if err != nil {
				return err
			}
			saved, err := results.Load(dir)
			if saved.Hunt != nil {
				err = summary.Hunt(f.tables(cmd), saved, dir)
			} else if len(saved.Runs) > 0 {
				err = summary.Matrix(f.tables(cmd), saved.Runs)
			}
			if err != nil && !errors.Is(err, fs.ErrNotExist) { // A benchmark has no matrix.
				return err
			}
			return f.export(cmd, dir, index)
		},
	}
	f.bind(cmd)
	return cmd
}
