package main

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// commandLineOnly annotates a flag that must not come from a variable which was set for other commands.
const commandLineOnly = "ordo_command_line_only"

// fromEnvironment annotates a flag whose value came from a variable.
const fromEnvironment = "ordo_from_environment"

// onCommandLine reports whether the user typed a flag.
func onCommandLine(cmd *cobra.Command, name string) bool {
	flag := cmd.Flags().Lookup(name)
	return flag != nil && flag.Changed && flag.Annotations[fromEnvironment] == nil
}

// flagsFromEnvironment gives each flag that is not on the command line the value of its variable:
// ORDO_PEER_LISTEN for --peer-listen. An empty variable counts as unset.
func flagsFromEnvironment(cmd *cobra.Command, _ []string) error {
	var failures []error
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		variable := "ORDO_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
		// An environment file that was saved on Windows leaves a carriage return on each value.
		value := strings.TrimSuffix(os.Getenv(variable), "\r")
		if _, exempt := flag.Annotations[commandLineOnly]; exempt || flag.Changed || value == "" {
			return
		}
		if err := cmd.Flags().Set(flag.Name, value); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", variable, err))
		}
		_ = cmd.Flags().SetAnnotation(flag.Name, fromEnvironment, []string{variable})
	})
	return errors.Join(failures...)
}

// completeFlag makes the shell offer the choices for a flag, which must exist.
func completeFlag(cmd *cobra.Command, name string, choices ...string) {
	complete := cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, complete))
}
