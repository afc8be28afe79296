package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/display"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/target"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

const (
	soakNodes = 5
	soakTime  = 20 * time.Minute
)

var (
	soakNemeses = []string{
		"partition", "partition-leader", "partition-halves", "jitter",
		"kill", "pause-leader", "membership", "skew", "strobe",
	}
	// soakServeFlags make caches fill and logs be cut early in the run, so that later growth is a leak.
	soakServeFlags = []string{"--cache-bytes=16777216", "--snapshot-entries=1024"}
)

type testFlags struct {
	*harnessFlags
	backend, other string
	nemeses        []string
	remote         remoteCluster
}

func newTestCommand() *cobra.Command {
	var f testFlags
	cmd := &cobra.Command{
		Use:   "test",
		Short: "Run one store under faults, and check what its clients saw",
		Long: `Run one store under faults, and check what its clients saw.

Writes history.jsonl, result.json and the nodes' logs. Several workloads share the
cluster, and each gets a folder. Several nemeses act together.` + targetHelp() + harnessHelp(),
		Example: `  ordo test --backend lww --workload register --nemesis skew-beyond
  ordo test --backend hlc --workload list-append,bank --nemesis partition,kill,skew --time 1m
  ordo test --backend hlc --soak
  ordo test --target postgres --workload list-append --set isolation=repeatable-read
  ordo test --target mystore.toml --nemesis partition,kill
  ordo test --endpoints 127.0.0.1:7070,127.0.0.1:7071,127.0.0.1:7072`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.harnessFlags = bindHarness(cmd, jepsen.DefaultTime)
	flags := cmd.Flags()
	flags.StringVar(&f.backend, "backend", "", "one of "+strings.Join(node.Backends(), ", ")+" (default raft)")
	flags.StringVar(&f.other, "target", "",
		"another store to test: "+strings.Join(target.Names(), ", ")+", or a FILE.toml")
	flags.StringSliceVar(&f.test.Workloads, "workload", []string{"register"}, "what the clients do")
	flags.StringSliceVar(&f.nemeses, "nemesis", []string{"none"}, "the faults")
	flags.BoolVar(&f.test.Soak, "soak", false,
		"look for leaks; defaults to 20m of every workload on 5 nodes, under mixed faults and membership changes")
	flags.StringSliceVarP(&f.remote.endpoints, "endpoints", "e", nil,
		"test this running cluster, with no faults; leaves keys under ordo-test/")
	flags.StringVar(&f.remote.ca, "ca", "", "with --endpoints: PEM certificates of the authorities to trust")
	flags.StringVar(&f.remote.tokenFile, "token-file", "", "with --endpoints: file whose first token is sent")
	completeFlag(cmd, "backend", node.Backends()...)
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("target",
		cobra.FixedCompletions(target.Names(), cobra.ShellCompDirectiveDefault)))
	completeFlag(cmd, "workload", workload.Names()...)
	completeFlag(cmd, "nemesis", nemesis.Names()...)
	return cmd
}

// defaultToSoak changes the flags that the user did not give.
func (f *testFlags) defaultToSoak(given func(flag string) bool) {
	if !given("nodes") {
		f.test.Nodes = soakNodes
	}
	if !given("time") {
		f.test.Time = soakTime
	}
	if !given("workload") {
		f.test.Workloads = workload.Names()
	}
	if !given("nemesis") {
		f.nemeses = soakNemeses
	}
	if !given("serve-flag") && f.other == "" {
		f.serveFlags = slices.Clone(soakServeFlags)
	}
}

// preferCommandLine ignores the variables that contradict a store named on the command line.
// ORDO_ENDPOINTS is usually exported for get and put, and must not turn a test on a live cluster.
func (f *testFlags) preferCommandLine(cmd *cobra.Command) {
	backend, other := onCommandLine(cmd, "backend"), onCommandLine(cmd, "target")
	if (backend || other || onCommandLine(cmd, "sim")) && !onCommandLine(cmd, "endpoints") {
		f.remote.endpoints = nil
	}
	if backend && !other {
		f.other = ""
	}
	if other && !backend {
		f.backend = ""
	}
}

func (f *testFlags) run(cmd *cobra.Command) error {
	f.preferCommandLine(cmd)
	if f.test.Soak && len(f.remote.endpoints) == 0 {
		f.defaultToSoak(cmd.Flags().Changed)
	}
	test, err := f.complete(cmd)
	if err != nil {
		return err
	}
	test.Nemesis, test.Endpoints = strings.Join(harnessNames(f.nemeses), ","), f.remote.addresses()
	if len(test.Endpoints) > 0 {
		source := "--endpoints"
		if !onCommandLine(cmd, "endpoints") {
			source = "ORDO_ENDPOINTS; give --backend to start a new cluster instead"
		}
		const format = "About to write keys under ordo-test/ to the running cluster at %s (from %s).\n"
		cmd.PrintErrf(format, display.Escape(strings.Join(test.Endpoints, ",")), source)
	}
	if test.Target, err = f.choose(cmd.Context(), test.Endpoints); err != nil {
		return err
	}
	var started []jepsen.Target
	if len(test.Endpoints) == 0 {
		started = append(started, test.Target)
	}
	if err := f.others.check(cmd, started...); err != nil {
		return err
	}
	return f.runTest(cmd, test)
}

func (f *testFlags) choose(ctx context.Context, endpoints []string) (jepsen.Target, error) {
	switch {
	case slices.Contains(node.Backends(), f.other):
		return nil, fmt.Errorf("unknown target %q: for Ordo's own stores, use --backend", f.other)
	case f.other != "" && f.backend != "":
		return nil, errors.New("give --backend or --target, not both")
	case len(endpoints) > 0 && len(f.serveFlags) > 0:
		return nil, errors.New("--serve-flag cannot change the running cluster of --endpoints")
	case f.other != "" && f.sim.on:
		return nil, errors.New("--sim runs only Ordo's own backends, not a --target")
	case f.other != "":
		return f.others.open(f.other, f.serveFlags)
	case len(endpoints) == 0:
		return f.target(cmp.Or(f.backend, "raft"))
	}
	options, err := f.remote.options()
	if err != nil {
		return nil, err
	}
	running := testRunningCluster{options: append(options, client.WithoutRetries())}
	first, err := client.New(endpoints, running.options...)
	if err != nil {
		return nil, fmt.Errorf("--endpoints: %w", err)
	}
	defer func() { _ = first.Close() }()
	status, err := first.Status(ctx)
	if err != nil {
		return nil, fmt.Errorf("ask %s for its backend: %s", endpoints[0], remoteCell(err.Error()))
	}
	if f.backend != "" && f.backend != status.Backend {
		return nil, fmt.Errorf("%s runs %q, not %q", endpoints[0], status.Backend, f.backend)
	}
	binary, err := harnessBinary(status.Backend)
	running.Target = jepsen.Ordo(binary, status.Backend)
	return running, err
}

// testRunningCluster is a backend that is reached with the user's credentials.
type testRunningCluster struct {
	jepsen.Target
	options []client.Option
}

func (r testRunningCluster) Connect(endpoint string) (cluster.Client, error) {
	return client.New([]string{endpoint}, r.options...)
}
