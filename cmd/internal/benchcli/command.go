// Package benchcli binds a benchmark's flags and runs it. "ordo bench" and the comparison with other
// systems share it.
package benchcli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/internal/leaf/shell"
	pages "github.com/ordo-kv/ordo/jepsen/report"
)

// ErrNothingSucceeded is the error of a benchmark in which some load had no success at all.
var ErrNothingSucceeded = errors.New("a load had no successful operation")

// Options is a benchmark as the flags describe it.
type Options struct {
	Config bench.Config
	Format string
	// Out, if not empty, is the folder in which the report is saved.
	Out string
}

// Defaults returns the options that flags start from.
func Defaults() Options {
	return Options{Format: "table", Config: bench.Config{
		Workloads: []string{"put", "get"}, Clients: []int{64}, Keys: []int{10_000}, ValueBytes: 256,
		Rates: []int{0}, RTTs: []time.Duration{0}, NodeCounts: []int{3},
		Rounds: 3, Warmup: 500 * time.Millisecond, Time: 2 * time.Second, Seed: 1,
	}}
}

// Bind defines the flags, with the present options as their defaults.
func (o *Options) Bind(flags *pflag.FlagSet) {
	const each = "; a list measures each"
	c := &o.Config
	flags.StringSliceVar(&c.Workloads, "workloads", c.Workloads, "any of "+strings.Join(bench.Workloads(), ", "))
	flags.IntSliceVar(&c.Clients, "clients", c.Clients, "concurrent clients"+each)
	flags.IntSliceVar(&c.Keys, "keys", c.Keys, "keys, all written beforehand"+each)
	flags.IntSliceVar(&c.Rates, "rate", c.Rates,
		"requests a second, with latency counted from when each was due; 0 is a closed loop"+each)
	flags.DurationSliceVar(&c.RTTs, "rtt", c.RTTs, "round-trip time added between nodes"+each)
	flags.IntSliceVar(&c.NodeCounts, "nodes", c.NodeCounts, "nodes in each cluster"+each)
	flags.BoolVar(&c.Growth, "growth", c.Growth,
		"measure curves over offered load, clients, nodes and data; a list replaces its curve's points")
	flags.StringVar(&c.Distribution, "distribution", c.Distribution,
		"uniform or zipfian (default zipfian for YCSB, else uniform)")
	flags.IntVar(&c.ValueBytes, "value-size", c.ValueBytes, "bytes in a value")
	flags.StringVar((*string)(&c.Consistency), "consistency", string(c.Consistency),
		"level to use on the backends that have it (default linearizable or quorum)")
	flags.BoolVar(&c.AtLeader, "at-leader", c.AtLeader,
		"send each request to its key's leader or leaseholder, not to all nodes alike")
	flags.IntVar(&c.Rounds, "rounds", c.Rounds, "rounds, interleaved across the backends")
	flags.DurationVar(&c.Warmup, "warmup", c.Warmup, "time that each load runs before it is measured")
	flags.DurationVar(&c.Time, "time", c.Time, "time for which each load is measured in each round")
	flags.Int64Var(&c.Seed, "seed", c.Seed, "seed of the keys and values")
	flags.StringVar(&o.Format, "format", o.Format, "table, json or csv")
	flags.StringVar(&o.Out, "out", o.Out,
		"folder for bench.json and index.html; earlier results move to earlier/N in it")
}

var formats = map[string]func(io.Writer, bench.Report) error{
	"table": pages.BenchTable,
	"csv":   pages.BenchCSV,
	"json":  func(w io.Writer, r bench.Report) error { return r.WriteJSON(w) },
}

// Run runs the benchmark, prints its report on stdout and saves it. command is how to repeat it. If
// the benchmark ends early, Run still prints and saves what was measured, and then returns the error.
func (o Options) Run(ctx context.Context, command string, stdout, stderr io.Writer) error {
	write, known := formats[o.Format]
	if !known {
		return fmt.Errorf("--format %q is not one of table, json and csv", o.Format)
	}
	// The folder is made first, so that a bad one does not cost the results.
	if o.Out != "" {
		if err := os.MkdirAll(o.Out, 0o755); err != nil {
			return err
		}
	}
	finish := o.showProgress(stderr)
	report, err := bench.Run(ctx, o.Config)
	finish()
	if len(report.Results) == 0 {
		if ctx.Err() != nil {
			return errors.New("interrupted before anything was measured")
		}
		return err
	}
	if err != nil && ctx.Err() != nil {
		err = errors.New("interrupted; the results are those measured so far")
	}
	report.Command = command
	// The report is saved before anything is printed. Ctrl-C also ends the reader of a pipe, and
	// writing to that pipe then kills this process.
	var notes strings.Builder
	if o.Out != "" {
		err = errors.Join(err, save(context.WithoutCancel(ctx), report, o.Out, &notes))
	}
	err = errors.Join(err, write(stdout, report))
	_, _ = io.WriteString(stderr, notes.String())
	for _, r := range report.Results {
		if err == nil && r.NotApplicable == "" && r.Succeeded == 0 {
			err = fmt.Errorf("%w: %s on %s (first error: %q)", ErrNothingSucceeded, r.Workload, r.System, r.FirstError)
		}
	}
	return err
}

// save writes bench.json and index.html, keeps the results that were there, and says in notes where
// both are.
func save(ctx context.Context, measured bench.Report, dir string, notes *strings.Builder) error {
	kept, err := bench.SetAside(dir)
	if err != nil {
		return fmt.Errorf("keep the earlier results: %w", err)
	}
	if kept != "" {
		_, _ = pages.Write(ctx, kept) // the page can be drawn again from the results
		fmt.Fprintln(notes, "The earlier results are now in", kept)
	}
	if err := measured.Save(dir); err != nil {
		return err
	}
	index, err := pages.Write(ctx, dir)
	if err == nil {
		fmt.Fprintln(notes, "Report:", index)
	}
	return err
}

// showProgress draws a bar on a terminal, and elsewhere writes a line for each step.
func (o *Options) showProgress(to io.Writer) (finish func()) {
	if file, ok := to.(*os.File); !ok || !term.IsTerminal(int(file.Fd())) {
		o.Config.Progress = func(done, total int, next string) {
			_, _ = fmt.Fprintf(to, "%d/%d %s\n", done+1, total, next)
		}
		return func() {}
	}
	bar := progressbar.NewOptions(1,
		progressbar.OptionSetWriter(to), progressbar.OptionSetWidth(20), progressbar.OptionShowCount())
	o.Config.Progress = func(done, total int, next string) {
		bar.ChangeMax(total)
		bar.Describe(fmt.Sprintf("%-44s", next))
		_ = bar.Set(done)
	}
	return func() { _ = bar.Clear() }
}

// Command returns a program and its arguments as they would be typed into a shell.
func Command(program string, args []string) string {
	return program + " " + shell.Join(args)
}
