package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// elleFlags are the flags that exist only so that elle-cli's command lines run unchanged.
type elleFlags struct {
	format, output string
	verbose        bool
}

// elleUnused lists the flags that never have an effect, and why.
var elleUnused = []struct{ name, short, why string }{
	{"cycle-search-timeout", "s", "cycles are found without a time-out; see --timeout"},
	{"directory", "d", "see --html"},
	{"plot-format", "p", "see --html"},
	{"plot-timeout", "t", "see --html"},
	{"max-plot-bytes", "b", "see --html"},
	{"max-transfer", "", "only a generator needs it"},
}

// bareOutput is the value of -v when none is attached to it.
const bareOutput = "verbose"

func (e *elleFlags) bind(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVarP(&e.format, "format", "f", "", "elle-cli: edn, json or text; the content decides")
	flags.StringVarP(&e.output, "output", "v", "text", `elle-cli: text, or json, which is --json with a "valid?" field`)
	flags.Lookup("output").NoOptDefVal = bareOutput
	flags.BoolVar(&e.verbose, "verbose", false, "elle-cli: the same as --output json")
	flags.Bool("version", false, "elle-cli: print ordo's version")
	cmd.Version = version()
	names := []string{"output", "verbose", "version"}
	for _, unused := range elleUnused {
		flags.StringP(unused.name, unused.short, "", "elle-cli: has no effect ("+unused.why+")")
		names = append(names, unused.name)
	}
	// A variable such as ORDO_VERSION or ORDO_DIRECTORY was surely set for another purpose.
	for _, name := range names {
		flags.Lookup(name).Annotations = map[string][]string{commandLineOnly: nil}
	}
}

// validate returns the arguments that are files. -v takes no value in older releases of elle-cli and
// takes text or json in newer ones, so its value may be among the arguments.
func (e *elleFlags) validate(args []string) (files []string, err error) {
	isOutput := func(word string) bool { return word == "text" || word == "json" }
	if i := slices.IndexFunc(args, isOutput); e.output == bareOutput && i >= 0 {
		e.output, args = args[i], slices.Delete(slices.Clone(args), i, i+1)
	} else if e.output == bareOutput || e.verbose {
		e.output = "json"
	}
	switch {
	case !isOutput(e.output):
		return nil, fmt.Errorf("unknown --output %q: choose from text, json", e.output)
	case !slices.Contains([]string{"", "edn", "json", "text"}, strings.ToLower(e.format)):
		return nil, fmt.Errorf("unknown --format %q: choose from edn, json, text", e.format)
	}
	return args, nil
}

// unused describes those of elleUnused that are on the command line.
func (*elleFlags) unused(cmd *cobra.Command) (described []string) {
	for _, unused := range elleUnused {
		if cmd.Flags().Changed(unused.name) {
			described = append(described, fmt.Sprintf("--%s (%s)", unused.name, unused.why))
		}
	}
	return described
}
