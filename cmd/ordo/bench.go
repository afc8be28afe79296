package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/cmd/internal/benchcli"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/node"
)

func newBenchCommand() *cobra.Command {
	options := benchcli.Defaults()
	options.Out = "ordo-results/bench"
	var backends, serveFlags []string
	remote := remoteCluster{timeout: time.Second}
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure the backends' throughput and latency side by side",
		Long: `Measure the backends' throughput and latency side by side.

Each round starts a new cluster of each backend, writes the keys, and runs every
combination of --workloads, --clients, --rate, --keys, --nodes and --rtt.
--growth varies one of those at a time instead. After Ctrl-C, what was measured so far
is printed and saved.

Exit status: 0 measured; 2 some load had no successful operation; 3 could not run, or
was interrupted.`,
		Example: `  ordo bench
  ordo bench --backends raft,hlc --workloads get --clients 1 --at-leader --rtt 0ms,10ms
  ordo bench --backends raft,lww --growth --rounds 1
  ordo bench --endpoints 127.0.0.1:7070,127.0.0.1:7071 --workloads ycsb-b --rate 2000`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if len(remote.endpoints) == 0 {
				options.Config.Systems, err = benchBackends(backends, serveFlags)
			} else {
				options.Config.Systems, err = benchRunning(cmd, &remote)
			}
			if err != nil {
				return err
			}
			command := benchcli.Command("ordo", os.Args[1:])
			err = options.Run(cmd.Context(), command, cmd.OutOrStdout(), cmd.ErrOrStderr())
			if errors.Is(err, benchcli.ErrNothingSucceeded) {
				return exitWith(exitUndecided, err)
			}
			return err
		},
	}
	flags := cmd.Flags()
	options.Bind(flags)
	flags.StringSliceVar(&backends, "backends", node.Backends(), "the backends to start")
	flags.StringArrayVar(&serveFlags, "serve-flag", nil,
		"a flag for each ordo serve, such as --shards=6; may be repeated")
	flags.StringSliceVarP(&remote.endpoints, "endpoints", "e", nil,
		`a running cluster to measure in place of --backends; its keys under "bench/" are overwritten`)
	flags.StringVar(&remote.ca, "ca", "", "with --endpoints: PEM certificates of the authorities to trust")
	flags.StringVar(&remote.tokenFile, "token-file", "", "with --endpoints: file whose first token is sent")
	// ORDO_ENDPOINTS, exported for get and put, must not aim a benchmark at that cluster.
	cobra.CheckErr(flags.SetAnnotation("endpoints", commandLineOnly, nil))
	completeFlag(cmd, "backends", node.Backends()...)
	completeFlag(cmd, "workloads", bench.Workloads()...)
	return cmd
}

func benchBackends(backends, serveFlags []string) (systems []bench.System, err error) {
	binary, err := os.Executable()
	for _, name := range backends {
		if name = strings.TrimSpace(name); !slices.Contains(node.Backends(), name) {
			return nil, fmt.Errorf("there is no backend %q; choose from %s", name, strings.Join(node.Backends(), ", "))
		}
		store := cluster.Ordo{Binary: binary, Backend: name, Flags: serveFlags}
		systems = append(systems, bench.System{Name: name, Store: store})
	}
	return systems, err
}

func benchRunning(cmd *cobra.Command, remote *remoteCluster) ([]bench.System, error) {
	for _, name := range []string{"backends", "serve-flag", "nodes"} {
		if cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s is for clusters that bench starts, and cannot go with --endpoints", name)
		}
	}
	clientOptions, err := remote.options()
	return []bench.System{{Name: "endpoints", Endpoints: remote.addresses(), Options: clientOptions}}, err
}
