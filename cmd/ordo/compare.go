package main

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/cmd/internal/progress"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/report"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/target"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

// compareTime keeps the default comparison within three minutes on two cores.
const compareTime = 6 * time.Second

var (
	compareWorkloads = []string{"register", "race", "set", "session", "causal-reverse", "bank"}
	compareNemeses   = []string{
		"none", "skew", "skew+delay-inbound", "pause", "kill", "partition", "skew-beyond", "skew-hidden",
	}
	compareCombined = []string{"skew+delay-inbound", "partition+kill+skew"}
	compareSweep    = []string{
		"offset=0s", "offset=5ms", "offset=20ms", "offset=100ms", "offset=250ms",
		"offset=350ms", "offset=700ms", "offset=2s",
	}
)

type compareFlags struct {
	*harnessFlags
	backends, nemeses []string
	full              bool
	sweep             string
	parallel          int
}

func newCompareCommand() *cobra.Command {
	var f compareFlags
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Run every store under the same faults, and show what each lost and cost",
		Long: `Run every store under the same faults, and show what each lost and cost.

Each store gets a fresh cluster for each nemesis, and the workloads share it.
To have nemeses act together, join them with +.` + harnessHelp(),
		Example: `  ordo compare
  ordo compare --backends raft,hlc,lww --workloads bank --nemeses none,partition+skew
  ordo compare --sweep skew
  ordo compare --full --seed 2`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.harnessFlags = bindHarness(cmd, compareTime)
	flags := cmd.Flags()
	flags.StringSliceVar(&f.backends, "backends", node.Backends(), "the stores: backends, and targets of ordo test")
	flags.StringSliceVar(&f.test.Workloads, "workloads", compareWorkloads, "what the clients do")
	flags.StringSliceVar(&f.nemeses, "nemeses", compareNemeses, "the faults")
	flags.BoolVar(&f.full, "full", false, "default to every workload and every nemesis")
	flags.StringVar(&f.sweep, "sweep", "",
		"skew: move one clock further at each step, to find where each store first fails")
	flags.IntVar(&f.parallel, "parallel", 0, "clusters that run at once (default 2 for each processor, up to 12)")
	completeFlag(cmd, "backends", append(node.Backends(), target.Names()...)...)
	completeFlag(cmd, "workloads", workload.Names()...)
	completeFlag(cmd, "nemeses", nemesis.Names()...)
	completeFlag(cmd, "sweep", "skew")
	return cmd
}

func (f *compareFlags) comparison(cmd *cobra.Command) (c jepsen.Comparison, err error) {
	c.Nemeses, c.Parallel = harnessNames(f.nemeses), f.parallel
	if c.Each, err = f.complete(cmd); err != nil {
		return c, err
	}
	ownWorkloads, ownNemeses := cmd.Flags().Changed("workloads"), cmd.Flags().Changed("nemeses")
	switch {
	case len(c.Each.Workloads) == 0:
		return c, errors.New("--workloads names none")
	case f.sweep != "" && f.sweep != "skew":
		return c, fmt.Errorf("unknown sweep %q: there is only skew", f.sweep)
	case f.sweep != "" && ownNemeses:
		return c, errors.New("--sweep chooses the nemeses; " +
			"for steps of your own, give only --nemeses offset=10ms,offset=1s")
	case f.sweep != "":
		// A step's offset is the whole distance between the clocks, unless the user says otherwise.
		c.Nemeses, c.Each.ExactClocks = compareSweep, c.Each.ExactClocks || !cmd.Flags().Changed("exact-clocks")
	case f.full && !ownNemeses:
		c.Nemeses = slices.Concat(nemesis.Names(), compareCombined)
	}
	if f.full && !ownWorkloads {
		c.Each.Workloads = workload.Names()
	} else if f.sweep != "" && !ownWorkloads {
		c.Each.Workloads = []string{"register"}
	}
	for _, name := range harnessNames(f.backends) {
		target, err := f.target(name)
		if err != nil {
			return c, err
		}
		c.Targets = append(c.Targets, target)
	}
	return c, f.others.check(cmd, c.Targets...)
}

func (f *compareFlags) run(cmd *cobra.Command) error {
	comparison, err := f.comparison(cmd)
	if err != nil {
		return err
	}
	done, stopProgress := progress.Comparison(cmd.ErrOrStderr(), len(comparison.Targets)*len(comparison.Nemeses))
	comparison.Done = done
	runs, err := jepsen.Compare(cmd.Context(), comparison)
	stopProgress()
	switch {
	case len(runs) > 0:
	case cmd.Context().Err() != nil:
		return errHarnessInterrupted
	default:
		return err
	}
	matrix := results.Matrix{Runs: runs, Command: commandLine(cmd)}
	if err := report.Text(f.report.tables(cmd), matrix, comparison.Each.Out); err != nil {
		return err
	}
	return f.finish(cmd, comparison.Each.Out, matrix)
}
