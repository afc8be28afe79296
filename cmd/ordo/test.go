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
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/jepsen/workload"
	"github.com/ordo-kv/ordo/node"
)

const (
	soakNodes = 5
	soakTime  = 20 * time.Minute
)

var (
	soakNemeses = []string{"partition", "partition-leader", "partition-halves", "jitter", "kill", "pause-leader", "membership", "skew", "strobe"}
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
cluster, and each gets a folder. Several nemeses act together.` + harnessHelp(),
		Example: `  ordo test --backend lww --workload register --nemesis skew-beyond
  ordo test --backend hlc --workload list-append,bank --nemesis partition,kill,skew --time 1m
  ordo test --backend hlc --soak
  ordo test --target etcd --nemesis partition --consistency serializable
  ordo test --endpoints 127.0.0.1:7070,127.0.0.1:7071,127.0.0.1:7072`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.harnessFlags = bindHarness(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.backend, "backend", "", "one of "+strings.Join(node.Backends(), ", ")+" (default raft)")
	flags.StringVar(&f.other, "target", "", "another store to test: etcd, which must be on PATH")
	flags.StringSliceVar(&f.test.Workloads, "workload", []string{"register"}, "what the clients do")
	flags.StringSliceVar(&f.nemeses, "nemesis", []string{"none"}, "the faults")
	flags.BoolVar(&f.test.Soak, "soak", false, "look for leaks; defaults to 20m of every workload on 5 nodes, under mixed faults and membership changes")
	flags.StringSliceVarP(&f.remote.endpoints, "endpoints", "e", nil, "test this running cluster, with no faults; leaves keys under ordo-test/")
	flags.StringVar(&f.remote.ca, "ca", "", "with --endpoints: PEM certificates of the authorities to trust")
	flags.StringVar(&f.remote.tokenFile, "token-file", "", "with --endpoints: file whose first token is sent")
	completeFlag(cmd, "backend", node.Backends()...)
	completeFlag(cmd, "target", harnessEtcd)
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

func (f *testFlags) run(cmd *cobra.Command) error {
	if f.test.Soak && len(f.remote.endpoints) == 0 {
		f.defaultToSoak(cmd.Flags().Changed)
	}
	test, err := f.complete(cmd)
	if err != nil {
		return err
	}
	test.Nemesis, test.Endpoints = strings.Join(harnessNames(f.nemeses), ","), f.remote.addresses()
	if test.Target, err = f.choose(cmd.Context(), test.Endpoints); err != nil {
		return err
	}
	return f.runTest(cmd, test)
}

func (f *testFlags) choose(ctx context.Context, endpoints []string) (jepsen.Target, error) {
	switch {
	case f.other != "" && f.other != harnessEtcd:
		return nil, fmt.Errorf("unknown target %q: there is only %s; for Ordo's own stores, use --backend", f.other, harnessEtcd)
	case f.other != "" && f.backend != "":
		return nil, errors.New("give --backend or --target, not both")
	case len(endpoints) > 0 && len(f.serveFlags) > 0:
		return nil, errors.New("--serve-flag cannot change the running cluster of --endpoints")
	case len(endpoints) == 0 || f.other != "":
		return f.target(cmp.Or(f.other, f.backend, "raft"))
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
	running.Target, err = f.target(status.Backend)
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
