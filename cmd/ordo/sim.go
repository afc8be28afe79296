package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/sim"
)

// simFlags are the flags with which test and compare run in simulation.
type simFlags struct {
	on      bool
	cluster sim.Cluster
	worker  sim.Worker
}

func (f *simFlags) bind(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.BoolVar(&f.on, "sim", false, "run in simulated time; the same flags and seed give the same history")
	flags.DurationVar(&f.cluster.RTT, "rtt", sim.DefaultRTT, "with --sim: the round trip between two nodes")
	flags.DurationVar(&f.cluster.SyncTime, "sync-time", sim.DefaultSyncTime, "with --sim: how long a disk sync takes")
	bindPlant(cmd, &f.cluster.Plant)
}

func bindPlant(cmd *cobra.Command, plant *string) {
	cmd.Flags().StringVar(plant, "plant", os.Getenv(planted.Variable),
		"in simulation: switch on this known bug, to see it caught")
}

// prepare checks the flags, and finds or builds the worker.
func (f *simFlags) prepare(cmd *cobra.Command) (err error) {
	given := cmd.Flags().Changed
	for _, name := range []string{"rtt", "sync-time", "plant"} {
		if given(name) && !f.on {
			return fmt.Errorf("--%s needs --sim", name)
		}
	}
	switch {
	case !f.on:
		return nil
	case given("endpoints") || given("target") || given("soak"):
		return errors.New("--sim starts Ordo's own backends and measures no memory, " +
			"so it takes no --endpoints, --target or --soak")
	case f.cluster.RTT <= 0 || f.cluster.SyncTime <= 0:
		return errors.New("--rtt and --sync-time must be above zero")
	}
	if err := planted.Check(f.cluster.Plant); err != nil {
		return err
	}
	f.worker, err = sim.FindWorker(cmd.Context(), cmd.ErrOrStderr())
	return err
}

// target returns a simulated cluster of one of Ordo's backends.
func (f *simFlags) target(backend string, serveFlags []string) (jepsen.Target, error) {
	cluster := f.cluster
	cluster.Backend, cluster.Flags = backend, serveFlags
	_, err := harnessBinary(backend)
	return f.worker.Target(cluster), err
}
