package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen/scenario"
)

func newScenarioCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "scenario [NAME]",
		Short: "Replay a well-known incident on the real backends",
		Long: `Replay a well-known incident on the real backends, with scripted clocks and links.
It tells each step, then what each backend returned and why. With no name, list the scenarios.

Exit status: 0 replayed, whatever the backends returned; 3 could not run.`,
		Example: `  ordo scenario
  ordo scenario fast-clock`,
		Args:      cobra.MaximumNArgs(1),
		ValidArgs: scenario.Names(),
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return scenario.List(cmd.OutOrStdout())
			}
			binary, err := os.Executable()
			if err != nil {
				return err
			}
			if err = scenario.Run(cmd.Context(), binary, args[0], cmd.OutOrStdout()); cmd.Context().Err() != nil {
				return errors.New("interrupted")
			}
			return err
		},
	}
}
