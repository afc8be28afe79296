package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/cmd/internal/remote"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

func newStatusCommand() *cobra.Command {
	var (
		cluster *remoteCluster
		wait    time.Duration
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show each endpoint's view of its cluster",
		Long: `Show each endpoint's view of its cluster.

Exit status: 0 all are ready; 1 some are not; 3 none gave its status.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			options, err := cluster.options()
			if err != nil {
				return err
			}
			survey := remote.Survey{
				Endpoints: cluster.addresses(), Options: options, Timeout: cluster.timeout, Wait: wait,
			}
			if len(survey.Endpoints) == 0 {
				return errors.New("--endpoints is empty")
			}
			answers, err := survey.Run(cmd.Context())
			if err != nil {
				return fmt.Errorf("--endpoints: %w", err)
			}
			return cmp.Or(statusPrint(cmd, answers, asJSON), statusExit(answers))
		},
	}
	cluster = bindRemote(cmd, remoteAdmin, apijson.DefaultTimeout)
	cmd.Flags().DurationVar(&wait, "wait", 0, "wait this long for every endpoint to be ready")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each endpoint's whole status as a line of JSON")
	return cmd
}

func statusExit(answers []remote.Answer) error {
	switch {
	case !slices.ContainsFunc(answers, func(a remote.Answer) bool { return a.Status != nil }):
		return exitCannotRun
	case !remote.AllReady(answers):
		return exitBroken
	}
	return nil
}

func statusPrint(cmd *cobra.Command, lines []remote.Answer, asJSON bool) error {
	if asJSON {
		var err error
		for _, line := range lines {
			err = errors.Join(err, remotePrintJSON(cmd, line))
		}
		return err
	}
	rows := [][]string{{"ENDPOINT", "NODE", "BACKEND", "LEADER", "PEERS UP", "STATE"}}
	for _, line := range lines {
		row := []string{line.Endpoint, "", "", "", "", line.Error}
		if line.Status != nil {
			copy(row[1:], []string{line.ID, line.Backend, statusLeaders(line.Status), statusPeers(line.Peers)})
		}
		if line.Ready {
			row[len(row)-1] = "ready"
		}
		rows = append(rows, row)
	}
	return remoteTable(cmd, rows)
}

// statusLeaders lists the leader of each shard, if there are shards.
func statusLeaders(status *kv.Status) string {
	if len(status.Shards) == 0 {
		return status.Leader
	}
	var leaders []string
	for _, shard := range status.Shards {
		leaders = append(leaders, cmp.Or(shard.Leader, "-"))
	}
	return strings.Join(leaders, ",")
}

func statusPeers(peers []kv.PeerStatus) string {
	var down []string
	for _, peer := range peers {
		if !peer.Reachable {
			down = append(down, peer.ID)
		}
	}
	text := fmt.Sprintf("%d of %d", len(peers)-len(down), len(peers))
	if len(down) > 0 {
		text += ", not " + strings.Join(down, " ")
	}
	return text
}
