// Command peers runs Ordo's benchmark on etcd and on Ordo in the same run. From the repository:
//
//	go -C bench/peers run .
//
// It builds ordo and a current etcd, and also measures the etcd on PATH. It is a module of its own
// so that Ordo does not depend on etcd.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/pflag"

	"github.com/ordo-kv/ordo/bench"
	"github.com/ordo-kv/ordo/cmd/internal/benchcli"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/cluster"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "peers:", err)
		os.Exit(3)
	}
}

func run() error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	options := benchcli.Defaults()
	options.Config.AtLeader, options.Config.Clients = true, []int{64, 1}
	options.Bind(pflag.CommandLine)
	backends := pflag.StringSlice("backends", []string{"raft"}, "Ordo's backends to measure")
	etcds := pflag.StringSlice("etcd", nil,
		"etcd programs to measure (default the one on PATH, and version "+currentEtcd+" built from source)")
	ordo := pflag.String("ordo", "", "the ordo program to measure (default one built from this repository)")
	etcdFlags := pflag.StringArray("etcd-flag", nil, "a flag for each etcd; may be repeated")
	connections := pflag.Int("etcd-connections", 1, "gRPC connections to each etcd node")
	pflag.Parse()
	if pflag.NArg() > 0 || *connections < 1 {
		return fmt.Errorf("there are no arguments, and --etcd-connections is at least 1; see --help")
	}
	if options.Config.Growth && !pflag.CommandLine.Changed("clients") {
		options.Config.Clients = options.Config.Clients[:1] // a list would replace the curve over clients
	}

	tools, err := newToolbox()
	if err != nil {
		return err
	}
	if *ordo == "" {
		if *ordo, err = tools.ordo(ctx); err != nil {
			return err
		}
	}
	if len(*etcds) == 0 {
		if *etcds, err = tools.etcds(ctx); err != nil {
			return err
		}
	}
	systems := &options.Config.Systems
	for _, program := range *etcds {
		name, err := etcdName(ctx, program)
		if err != nil {
			return err
		}
		target := jepsen.Etcd(program, *etcdFlags...)
		store := etcdStore{target, target.(cluster.SharedAddresses), *connections}
		*systems = append(*systems, bench.System{Name: name, Store: store})
	}
	for _, backend := range *backends {
		*systems = append(*systems, bench.System{Name: backend, Store: cluster.Ordo{Binary: *ordo, Backend: backend}})
	}
	return options.Run(ctx, benchcli.Command("go -C bench/peers run .", os.Args[1:]), os.Stdout, os.Stderr)
}
