package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ordo-kv/ordo/cmd/internal/progress"
	"github.com/ordo-kv/ordo/internal/leaf/shell"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/report"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/target"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node"
)

var errHarnessInterrupted = errors.New("interrupted")

func harnessHelp() string {
	return `

Workloads: ` + harnessList(workload.Names()) + `

Nemeses: ` + harnessList(append(nemesis.Names(), "offset=DURATION")) + `

Nemeses that need --sim: ` + harnessList(nemesis.SimulatedNames()) + `

Exit status: 0 every promise held, 1 one was broken, 2 undecided, 3 could not run.`
}

func harnessList(names []string) (list string) {
	for line := range slices.Chunk(names, 5) {
		list += "\n  " + strings.Join(line, ", ")
	}
	return list
}

// harnessFlags are the flags that test and compare share.
type harnessFlags struct {
	test        jepsen.Test
	consistency string
	serveFlags  []string
	report      reportFlags
	others      targetFlags
	sim         simFlags
}

func bindHarness(cmd *cobra.Command, defaultTime time.Duration) *harnessFlags {
	f := &harnessFlags{}
	flags := cmd.Flags()
	flags.IntVar(&f.test.Nodes, "nodes", 0, "nodes in a cluster (default 3; 5 for partition-halves and partition-ring)")
	flags.DurationVar(&f.test.Time, "time", defaultTime, "how long the clients run on each cluster")
	flags.Float64Var(&f.test.Rate, "rate", 0,
		"about how many operations a second in each workload (default 120 shared, but 20 to 60 each at least)")
	flags.DurationVar(&f.test.Timeout, "timeout", 0, "how long a client waits for an operation (default 1.5s)")
	flags.Int64Var(&f.test.Seed, "seed", 1, "decides the faults and the operations")
	flags.StringVar(&f.test.Out, "out", "", "folder for the results (default a new one in ordo-results)")
	flags.StringVar(&f.consistency, "consistency", "",
		"level of reads, such as stale, one, or etcd's serializable (default the store's)")
	flags.BoolVar(&f.test.ExactClocks, "exact-clocks", false,
		"give every node the host's clock (by default each is up to 4ms off, as on real hosts)")
	flags.StringArrayVar(&f.serveFlags, "serve-flag", nil,
		"a flag for every node, as in --serve-flag=--crash-stop=false; may be repeated")
	f.sim.bind(cmd)
	f.others.bind(cmd)
	f.report.bind(cmd)
	return f
}

// complete returns the test that the shared flags describe.
func (f *harnessFlags) complete(cmd *cobra.Command) (jepsen.Test, error) {
	test := f.test
	for _, name := range []string{"nodes", "rate", "time", "timeout"} {
		if flag := cmd.Flags().Lookup(name); flag.Changed && slices.Contains([]string{"0", "0s"}, flag.Value.String()) {
			return test, fmt.Errorf("--%s must be above zero", name)
		}
	}
	test.Consistency, test.Workloads = kv.Consistency(f.consistency), harnessNames(test.Workloads)
	test.Out = cmp.Or(test.Out, newResultsFolder())
	return test, f.sim.prepare(cmd)
}

func newResultsFolder() string {
	return filepath.Join("ordo-results", time.Now().Format("20060102-150405.000"))
}

// harnessNames allows "a, b" and a trailing comma.
func harnessNames(names []string) (trimmed []string) {
	for _, name := range names {
		if name = strings.TrimSpace(name); name != "" {
			trimmed = append(trimmed, name)
		}
	}
	return trimmed
}

func harnessBinary(backend string) (string, error) {
	if !slices.Contains(node.Backends(), backend) {
		return "", fmt.Errorf("unknown backend %q: choose from %s", backend, strings.Join(node.Backends(), ", "))
	}
	return os.Executable()
}

// target returns a backend, or another store.
func (f *harnessFlags) target(name string) (jepsen.Target, error) {
	if f.sim.on {
		return f.sim.target(name, f.serveFlags)
	}
	if target.Is(name) {
		return f.others.open(name, f.serveFlags)
	}
	binary, err := harnessBinary(name)
	return jepsen.Ordo(binary, name, f.serveFlags...), err
}

// runTest runs one test, prints and saves its results, and returns their exit code.
func (f *harnessFlags) runTest(cmd *cobra.Command, test jepsen.Test) error {
	stopProgress := progress.Test(cmd.ErrOrStderr(), test.Time)
	runs, err := jepsen.Run(cmd.Context(), test)
	stopProgress()
	if err != nil && cmd.Context().Err() != nil {
		return errHarnessInterrupted
	}
	if err != nil {
		return err
	}
	if err := report.TestText(f.report.tables(cmd), runs); err != nil {
		return err
	}
	return f.finish(cmd, test.Out, results.Matrix{Runs: runs, Command: runs[0].Command})
}

// finish saves the runs, and returns their exit code.
func (f *harnessFlags) finish(cmd *cobra.Command, out string, matrix results.Matrix) error {
	if err := matrix.Save(out); err != nil {
		return err
	}
	if err := f.report.publish(cmd, out); err != nil {
		return err
	}
	overall := results.Overall(matrix.Runs)
	switch {
	case overall == results.Broken:
		return exitBroken
	case cmd.Context().Err() != nil:
		return errHarnessInterrupted
	case slices.ContainsFunc(matrix.Runs, func(r results.Run) bool { return r.CouldNotRun }):
		return exitCannotRun
	case !slices.ContainsFunc(matrix.Runs, func(r results.Run) bool { return !r.NotApplicable }):
		return errors.New(matrix.Runs[0].Reason)
	case overall == results.Unknown:
		return exitUndecided
	}
	return nil
}

// commandLine returns the command line that repeats a comparison or a hunt.
func commandLine(cmd *cobra.Command) string {
	words := []string{"ordo", cmd.Name()}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		list, isList := flag.Value.(pflag.SliceValue)
		switch {
		case slices.Contains([]string{"out", "format", "junit"}, flag.Name) || !flag.Changed && flag.Name != "seed":
		case flag.Name == "serve-flag":
			for _, value := range list.GetSlice() {
				words = append(words, "--serve-flag="+value)
			}
		case isList:
			words = append(words, "--"+flag.Name, strings.Join(harnessNames(list.GetSlice()), ","))
		case flag.Value.Type() == "bool":
			words = append(words, strings.TrimSuffix("--"+flag.Name+"="+flag.Value.String(), "=true"))
		default:
			words = append(words, "--"+flag.Name, flag.Value.String())
		}
	})
	return shell.Join(words)
}
