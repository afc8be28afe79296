package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/node"
)

func newClusterCommand() *cobra.Command {
	var store cluster.Ordo
	config := cluster.Config{Direct: true}
	cmd := &cobra.Command{
		Use:   "cluster",
		Short: "Run a local cluster to play with, until Ctrl-C",
		Long:  "Run a local cluster to play with, until Ctrl-C. Its data is then deleted.",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if store.Binary, err = harnessBinary(store.Backend); err != nil {
				return err
			}
			if config.Nodes < 1 {
				return fmt.Errorf("a cluster has from 1 to %d nodes, not %d", cluster.MaxNodes, config.Nodes)
			}
			config.Store = store
			return clusterRun(cmd, config)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&store.Backend, "backend", "raft", "one of "+strings.Join(node.Backends(), ", "))
	flags.IntVar(&config.Nodes, "nodes", 3, "how many nodes")
	flags.IntVar(&config.Port, "port", 7070, "the first node's port, which the others follow; 0 picks free ones")
	flags.BoolVar(&store.Faults, "faults", false, "let the nodes' clocks be moved through /v1/admin/faults/clock")
	flags.StringArrayVar(&store.Flags, "serve-flag", nil,
		"a flag for every node, as in --serve-flag=--shards=8; may be repeated")
	completeFlag(cmd, "backend", node.Backends()...)
	return cmd
}

func clusterRun(cmd *cobra.Command, config cluster.Config) error {
	exits := make(chan cluster.Exit, cluster.MaxNodes) // Nodes are not restarted, so each exits once.
	config.OnExit = func(exit cluster.Exit) { exits <- exit }
	starting, cancel := context.WithTimeout(cmd.Context(), time.Minute)
	defer cancel()
	c, err := cluster.Start(starting, config)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	rows := [][]string{{"NODE", "ENDPOINT", "PID", "LOG"}}
	for _, n := range c.Nodes() {
		rows = append(rows, []string{n.ID(), "http://" + n.Endpoint(), fmt.Sprint(n.PID()), n.Log()})
	}
	if err := remoteTable(cmd, rows); err != nil {
		return err
	}
	_, err = fmt.Fprintf(cmd.OutOrStdout(), `
The cluster is ready. Ctrl-C stops it and deletes its data. Try:
  export ORDO_ENDPOINTS=%s
  ordo put greeting hello
  curl http://%s/v1/kv/greeting
`, strings.Join(c.Endpoints(), ","), c.Endpoints()[0])
	if err != nil {
		return err
	}
	for range config.Nodes {
		select {
		case <-cmd.Context().Done():
			return c.Close()
		case exit := <-exits:
			cmd.PrintErrln(remoteCell(exit.Error()))
		}
	}
	return fmt.Errorf("all %d nodes have stopped", config.Nodes)
}
