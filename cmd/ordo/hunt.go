package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/cmd/internal/progress"
	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/jepsen/report"
	"github.com/ordo-kv/ordo/jepsen/sim"
	"github.com/ordo-kv/ordo/node"
)

const defaultHuntSeeds = 50

type huntFlags struct {
	harnessFlags
	hunt  sim.Hunt
	shard string
}

func newHuntCommand() *cobra.Command {
	var f huntFlags
	cmd := &cobra.Command{
		Use:   "hunt",
		Short: "Run many seeds in simulation, and shrink those that fail",
		Long: `Run many seeds in simulation, and shrink those that fail.

Each seed draws its own cluster size, workload, settings and overlapping faults, and
runs on every backend. A failure comes with a command that replays it exactly.

Exit status: 0 every promise held, 1 one was broken, 2 undecided, 3 could not run.`,
		Example: `  ordo hunt --backends raft --for 1m
  ordo hunt --seeds 4000 --shard 2/4 --out part2
  ordo hunt --backends raft --plant read-without-quorum --fail-fast`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	flags, h := cmd.Flags(), &f.hunt
	flags.StringSliceVar(&h.Backends, "backends", node.Backends(), "the stores")
	flags.IntVar(&h.Seeds, "seeds", defaultHuntSeeds, "how many seeds to run on each backend, over all shards")
	flags.DurationVar(&h.For, "for", 0, "start new seeds for this long, in place of --seeds")
	flags.Int64Var(&h.First, "seed", 1, "the first seed")
	flags.StringVar(&f.shard, "shard", "", "I/N: run only part I of N, where the parts are numbered from 0 or from 1")
	flags.StringVar(&h.Out, "out", "", "folder for the results (default a new one in ordo-results)")
	flags.BoolVar(&h.FailFast, "fail-fast", false, "start no more seeds after the first failure")
	flags.BoolVar(&h.NoShrink, "no-shrink", false, "leave failures as they were drawn")
	flags.IntVar(&h.Parallel, "parallel", 0, "seeds that run at once (default one for each processor)")
	bindPlant(cmd, &h.Plant)
	f.report.bind(cmd)
	completeFlag(cmd, "backends", node.Backends()...)
	return cmd
}

// complete checks the flags, and returns the hunt that they describe.
func (f *huntFlags) complete(given func(flag string) bool) (h sim.Hunt, err error) {
	h = f.hunt
	h.Backends, h.Out = harnessNames(h.Backends), cmp.Or(h.Out, newResultsFolder())
	for i, name := range h.Backends {
		if _, err := harnessBinary(name); err != nil {
			return h, err
		}
		if slices.Contains(h.Backends[:i], name) {
			return h, fmt.Errorf("--backends names %s twice", name)
		}
	}
	switch {
	case len(h.Backends) == 0:
		return h, errors.New("--backends names none")
	case given("seeds") && given("for"):
		return h, errors.New("give --seeds or --for, not both")
	case h.Seeds <= 0 || given("for") && h.For <= 0 || given("parallel") && h.Parallel <= 0:
		return h, errors.New("--seeds, --for and --parallel must be above zero")
	case given("for"):
		h.Seeds = 0
	}
	if given("shard") {
		part, parts, _ := strings.Cut(f.shard, "/")
		var badPart, badParts error
		h.Shard, badPart = strconv.Atoi(part)
		h.Shards, badParts = strconv.Atoi(parts)
		if badPart != nil || badParts != nil || h.Shards < 1 || h.Shard < 0 || h.Shard > h.Shards {
			const format = "--shard must be I/N with I from 0 to N-1 or from 1 to N, such as 2/4, not %q"
			return h, fmt.Errorf(format, f.shard)
		}
		if h.Seeds != 0 && h.Seeds < h.Shards {
			return h, fmt.Errorf("%d seeds cannot be split into %d shards", h.Seeds, h.Shards)
		}
	}
	return h, planted.Check(h.Plant)
}

func (f *huntFlags) run(cmd *cobra.Command) error {
	hunt, err := f.complete(cmd.Flags().Changed)
	if err != nil {
		return err
	}
	if hunt.Worker, err = sim.FindWorker(cmd.Context(), cmd.ErrOrStderr()); err != nil {
		return err
	}
	done, stopProgress := progress.Hunt(cmd.ErrOrStderr(), hunt.Planned(), hunt.For)
	hunt.Done = done
	found, err := hunt.Run(cmd.Context())
	stopProgress()
	switch {
	case len(found.Runs) > 0:
	case cmd.Context().Err() != nil:
		return errHarnessInterrupted
	default:
		return err
	}
	if err := report.Text(f.report.tables(cmd), found, hunt.Out); err != nil {
		return err
	}
	found.Command = commandLine(cmd)
	return f.finish(cmd, hunt.Out, found)
}
