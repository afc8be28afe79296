package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/cmd/internal/checkfile"
	"github.com/ordo-kv/ordo/internal/leaf/memlimit"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

type checkFlags struct {
	checkfile.Request
	initial     string
	totalAmount int64
	json        bool
	html        reportPage
	elle        elleFlags
}

func newCheckCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check --model MODEL FILE...",
		Short: "Check saved histories against a consistency model",
		Long: `Check saved histories against a consistency model.

A FILE is EDN, JSON or Jepsen's text form, gzipped or not, or the folder of a
run; - is standard input. A run of Maelstrom needs no --model.
Each gets one line on standard output: FILE<tab>true, false or unknown.
Explanations go to standard error.

Exit status: 0 all true, 1 some false, 2 some unknown, 3 bad input.

Models:
  ` + strings.Join(models.Names(), "\n  "),
		Example: `  ordo check --model cas-register --independent history.jsonl
  ordo check -m list-append -c snapshot-isolation store/latest/history.edn
  ordo check store/latest`,
		RunE: f.run,
	}
	flags, options := cmd.Flags(), &f.Options
	flags.StringVarP(&f.Model, "model", "m", "", "the model to check against")
	flags.StringSliceVarP(&options.ConsistencyModels, "consistency-models", "c", nil,
		"levels that must all hold, split by commas (for transactions, default strict-serializable)")
	flags.StringSliceVarP(&options.Anomalies, "anomalies", "a", nil,
		"transactions: anomalies to forbid as well, such as G1,G-single; with -c '', only those")
	flags.BoolVar(&options.Independent, "independent", false, "values are [key value]: check each key by itself")
	flags.StringVar(&f.initial, "initial", "nil", "the starting value of each register, in EDN or JSON")
	flags.Var(&f.Order, "order", "what gives the order of the entries (default their index, or else the file)")
	flags.IntVarP(&options.GroupSize, "group-size", "g", 0, "long-fork: the number of keys in a read (default any)")
	flags.Int64VarP(&f.totalAmount, "total-amount", "o", 0, "bank: the sum of the balances (default the first read's)")
	flags.BoolVarP(&options.AllowNegativeBalances, "allow-negative-balances", "n", false, "bank: allow overdrafts")
	flags.BoolVar(&f.json, "json", false, "print each result, with its explanation, as one line of JSON")
	flags.DurationVar(&f.Timeout, "timeout", 0, "answer unknown after this long on one file (default no limit)")
	flags.Var(&f.Memory.Size, "max-memory", "answer unknown past this much memory, such as 2GiB (default 3/4 of all)")
	f.html.bind(cmd)
	f.elle.bind(cmd)
	completeFlag(cmd, "model", models.Names()...)
	return cmd
}

// validate completes the request, and returns the flags that have no effect on it.
func (f *checkFlags) validate(cmd *cobra.Command, files []string) (unused []string, err error) {
	switch {
	case f.Model == "" && (len(files) == 0 || !checkfile.MayBeRun(files[0])):
		return nil, checkfile.ErrNoModel
	case len(files) == 0:
		return nil, errors.New("name at least one history file, or - for standard input")
	case f.Timeout < 0:
		return nil, errors.New("--timeout must not be negative")
	}
	if f.Options.Initial, err = history.ParseValue(f.initial); err != nil {
		return nil, fmt.Errorf("--initial %q: %w", f.initial, err)
	}
	if cmd.Flags().Changed("total-amount") {
		f.Options.TotalAmount = &f.totalAmount
	}
	f.Stdin, f.LevelsGiven = cmd.InOrStdin(), cmd.Flags().Changed("consistency-models")
	for _, names := range [][]string{f.Options.ConsistencyModels, f.Options.Anomalies} {
		for i, name := range names {
			names[i] = strings.TrimPrefix(strings.TrimSpace(name), ":")
		}
	}
	if f.Model == "" {
		return f.elle.unused(cmd), nil
	}
	f.Options, unused = models.Prune(f.Model, f.Options)
	return append(unused, f.elle.unused(cmd)...), models.Validate(f.Model, f.Options)
}

func (f *checkFlags) run(cmd *cobra.Command, args []string) error {
	files, err := f.elle.validate(args)
	if err != nil {
		return err
	}
	unused, err := f.validate(cmd, files)
	if err != nil {
		return err
	}
	system, enforced := memlimit.System()
	if f.Memory.Source = "--max-memory"; !cmd.Flags().Changed("max-memory") {
		f.Memory = system
	}
	batch := checkfile.Batch{
		Files:  len(files),
		Stderr: cmd.ErrOrStderr(),
		Check: func(i int, stderr io.Writer) (checkfile.Status, error) {
			outcome := f.Check(cmd.Context(), files[i])
			if i == 0 && len(unused) > 0 {
				outcome.Notes = append(outcome.Notes, "these flags have no effect here: "+strings.Join(unused, ", "))
			}
			// The page comes first, so that a file is not printed twice if drawing runs out of memory.
			pageErr := f.html.write(files[i], outcome)
			return outcome.Status(), cmp.Or(f.print(cmd.OutOrStdout(), stderr, files[i], outcome), pageErr)
		},
		OutOfMemory: func(i int) error {
			outcome := checkfile.Outcome{Model: f.Model}
			outcome.Result.Verdict = checker.Unknown
			outcome.Result.Reason = "the check ran out of memory (" + system.Source + ")"
			return f.print(cmd.OutOrStdout(), cmd.ErrOrStderr(), files[i], outcome)
		},
	}
	// A worker repeats the command line of the process, so that must be the one that is being run.
	status, err := batch.Run(cmd.Context(), enforced && slices.Contains(os.Args[1:], cmd.Name()))
	codes := map[checkfile.Status]error{
		checkfile.Undecided: exitUndecided, checkfile.Failed: exitBroken, checkfile.Refused: exitCannotRun,
	}
	return cmp.Or(err, codes[status])
}
