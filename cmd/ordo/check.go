package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/internal/leaf/memlimit"
	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/models"
	"github.com/ordo-kv/ordo/jepsen/history"
)

type checkFlags struct {
	model, format, initial string
	options                models.Options
	totalAmount            int64
	json                   bool
	timeout                time.Duration
	maxMemory              memlimit.Size
	html                   reportPage
}

func newCheckCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check --model MODEL FILE...",
		Short: "Check saved histories against a consistency model",
		Long: `Check saved histories against a consistency model.

A FILE is EDN, JSON or Jepsen's text form, gzipped or not; - is standard input.
Each gets one line on standard output: FILE<tab>true, false or unknown.
Explanations go to standard error.

Exit status: 0 all true, 1 some false, 2 some unknown, 3 bad input.

Models:
  ` + strings.Join(models.Names(), "\n  "),
		Example: `  ordo check --model cas-register --independent history.jsonl
  ordo check -m list-append -c snapshot-isolation store/latest/history.edn`,
		RunE: func(cmd *cobra.Command, files []string) error {
			if err := f.validate(cmd, files); err != nil {
				return err
			}
			return f.checkAll(cmd, files)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.model, "model", "m", "", "the model to check against")
	flags.StringVarP(&f.format, "format", "f", "", "edn, json or text; accepted as in elle-cli, but the content decides")
	flags.StringSliceVarP(&f.options.ConsistencyModels, "consistency-models", "c", nil,
		"levels that must all hold, split by commas (for transactions, default strict-serializable)")
	flags.BoolVar(&f.options.Independent, "independent", false, "values are [key value]: check each key by itself")
	flags.StringVar(&f.initial, "initial", "nil", "the starting value of each register, in EDN or JSON")
	flags.IntVar(&f.options.GroupSize, "group-size", 0, "long-fork: the number of keys in a read (default any)")
	flags.Int64Var(&f.totalAmount, "total-amount", 0, "bank: the sum of the balances (default that of the first read)")
	flags.BoolVar(&f.options.AllowNegativeBalances, "allow-negative-balances", false, "bank: accounts may be overdrawn")
	flags.BoolVar(&f.json, "json", false, "print each result, with its explanation, as one line of JSON")
	flags.DurationVar(&f.timeout, "timeout", 0, "answer unknown after this long on one file (default no limit)")
	flags.Var(&f.maxMemory, "max-memory", "answer unknown past this much memory, such as 2GiB (default 3/4 of the machine's)")
	f.html.bind(cmd)
	return cmd
}

func (f *checkFlags) validate(cmd *cobra.Command, files []string) (err error) {
	switch {
	case f.model == "":
		return fmt.Errorf("--model is required: choose from %s", strings.Join(models.Names(), ", "))
	case len(files) == 0:
		return errors.New("name at least one history file, or - for standard input")
	case !slices.Contains([]string{"", "edn", "json", "text"}, strings.ToLower(f.format)):
		return fmt.Errorf("unknown --format %q: choose from edn, json, text", f.format)
	case f.timeout < 0:
		return errors.New("--timeout must not be negative")
	}
	if f.options.Initial, err = history.ParseValue(f.initial); err != nil {
		return fmt.Errorf("--initial %q: %w", f.initial, err)
	}
	if cmd.Flags().Changed("total-amount") {
		f.options.TotalAmount = &f.totalAmount
	}
	if !cmd.Flags().Changed("max-memory") {
		f.maxMemory = memlimit.Installed() / 4 * 3
	}
	for i, level := range f.options.ConsistencyModels {
		f.options.ConsistencyModels[i] = strings.TrimPrefix(strings.TrimSpace(level), ":")
	}
	return models.Validate(f.model, f.options)
}

// checkOutcome is what came of one file.
type checkOutcome struct {
	result checker.Result
	// note is a remark for a person, beside the verdict.
	note string
	err  error
	// history is for --html.
	history history.History
}

func (f *checkFlags) checkAll(cmd *cobra.Command, files []string) error {
	verdict, badInput := checker.Valid, false
	for _, file := range files {
		outcome := f.checkWithinLimits(cmd, file)
		if err := f.print(cmd, file, outcome); err != nil {
			return err
		}
		if err := f.html.write(file, f.model, outcome); err != nil {
			return err
		}
		verdict, badInput = verdict.And(outcome.result.Verdict), badInput || outcome.err != nil
	}
	switch {
	case badInput:
		return exitCannotRun
	case verdict == checker.Invalid:
		return exitBroken
	case verdict == checker.Unknown:
		return exitUndecided
	}
	return nil
}

func (f *checkFlags) checkWithinLimits(cmd *cobra.Command, file string) checkOutcome {
	ctx, stop := memlimit.Watch(cmd.Context(), f.maxMemory)
	defer stop()
	if f.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, f.timeout, fmt.Errorf("the check timed out after %v (--timeout)", f.timeout))
		defer cancel()
	}
	done := make(chan checkOutcome, 1)
	go func() { done <- f.checkFile(ctx, cmd.InOrStdin(), file) }()
	select {
	case outcome := <-done:
		return outcome
	case <-ctx.Done():
	}
	// A checker needs a moment to hand over what it has found. A blocked read never returns.
	const grace = 200 * time.Millisecond
	select {
	case outcome := <-done:
		return outcome
	case <-time.After(grace):
		return checkOutcome{result: checker.Interrupted(ctx)}
	}
}

func (f *checkFlags) checkFile(ctx context.Context, stdin io.Reader, file string) checkOutcome {
	h, err := checkReadFile(ctx, stdin, file)
	if ctx.Err() != nil && errors.Is(err, context.Cause(ctx)) {
		return checkOutcome{result: checker.Interrupted(ctx)}
	}
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathError.Err // the message names the file already
	}
	if err != nil {
		return checkOutcome{err: err}
	}
	result, err := models.Check(ctx, h, f.model, f.options)
	return checkOutcome{result: result, note: f.note(h, result), err: err, history: h}
}

func checkReadFile(ctx context.Context, stdin io.Reader, name string) (history.History, error) {
	if name == "-" {
		return history.Read(ctx, stdin)
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	h, err := history.Read(ctx, file)
	return h, errors.Join(err, file.Close())
}
