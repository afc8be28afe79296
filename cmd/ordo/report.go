package main

import (
	"cmp"
	"errors"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen/report"
	"github.com/ordo-kv/ordo/jepsen/results"
)

func newReportCommand() *cobra.Command {
	var f reportFlags
	var out string
	cmd := &cobra.Command{
		Use:   "report DIR...",
		Short: "Draw the report again from saved results, or merge several",
		Long: `Draw the report again from the results that compare, test, hunt or bench saved in DIR.

Writes DIR/index.html, which opens with no network, and prints the tables.
Several folders, such as the shards of a hunt, are merged into one report in --out.

Exit status: 0 drawn, whatever the verdicts; 3 bad input.`,
		Example: `  ordo report ordo-results/bench
  ordo report nightly --format markdown --junit junit.xml
  ordo report shard-0 shard-1 --out merged`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) == 0 {
				return errors.New("name one folder of results, or several")
			}
			return nil
		},
		ValidArgsFunction: cobra.FixedCompletions(nil, cobra.ShellCompDirectiveFilterDirs),
		RunE: func(cmd *cobra.Command, dirs []string) error {
			if len(dirs) == 1 && out == "" {
				return f.redraw(cmd, dirs[0])
			}
			merged := cmp.Or(out, newResultsFolder())
			if err := report.Merge(merged, dirs...); err != nil {
				return err
			}
			return f.redraw(cmd, merged)
		},
	}
	f.bind(cmd)
	cmd.Flags().StringVar(&out, "out", "", "folder for merged results (default a new one in ordo-results)")
	return cmd
}

func (f *reportFlags) redraw(cmd *cobra.Command, dir string) error {
	index, err := report.Write(cmd.Context(), dir)
	if err != nil {
		return err
	}
	saved, err := results.Load(dir)
	if len(saved.Runs) > 0 {
		err = report.Text(f.tables(cmd), saved, dir)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // A benchmark has no matrix.
		return err
	}
	return f.export(cmd, dir, index)
}
