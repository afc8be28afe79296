package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

const statusInterval = 100 * time.Millisecond

// statusLine is what one endpoint said. Status is nil if it said nothing.
type statusLine struct {
	Endpoint string `json:"endpoint"`
	Ready    bool   `json:"ready"`
	Error    string `json:"error,omitempty"`
	*kv.Status
}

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
			deadline := time.Now().Add(wait)
			for {
				lines, err := statusOfAll(cmd.Context(), cluster)
				if err != nil {
					return err
				}
				verdict := statusVerdict(lines)
				if verdict == nil || time.Now().After(deadline) || cmd.Context().Err() != nil {
					if err := statusPrint(cmd, lines, asJSON); err != nil {
						return err
					}
					return verdict
				}
				time.Sleep(statusInterval)
			}
		},
	}
	cluster = bindRemote(cmd, remoteAdmin, apijson.DefaultTimeout)
	cmd.Flags().DurationVar(&wait, "wait", 0, "wait this long for every endpoint to be ready")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print each endpoint's whole status as a line of JSON")
	return cmd
}

func statusOfAll(ctx context.Context, cluster *remoteCluster) ([]statusLine, error) {
	options, err := cluster.options()
	if err != nil {
		return nil, err
	}
	endpoints := cluster.addresses()
	if len(endpoints) == 0 {
		return nil, errors.New("--endpoints is empty")
	}
	ctx, cancel := cluster.bound(ctx)
	defer cancel()
	lines := make([]statusLine, len(endpoints))
	var asking sync.WaitGroup
	for i, endpoint := range endpoints {
		c, err := client.New([]string{endpoint}, append(options, client.WithoutRetries())...)
		if err != nil {
			return nil, fmt.Errorf("--endpoints: %w", err)
		}
		asking.Go(func() {
			defer func() { _ = c.Close() }()
			lines[i] = statusOf(ctx, c, endpoint)
		})
	}
	asking.Wait()
	return lines, nil
}

func statusOf(ctx context.Context, c *client.Client, endpoint string) statusLine {
	line := statusLine{Endpoint: endpoint}
	status, err := c.Status(ctx)
	if err == nil {
		line.Status = &status
		err = c.Ready(ctx)
	}
	if line.Ready = err == nil; !line.Ready {
		line.Error = err.Error()
	} else if later, err := c.Status(ctx); err == nil {
		line.Status = &later // a leader may have been found in the meantime
	}
	return line
}

func statusVerdict(lines []statusLine) error {
	switch {
	case !slices.ContainsFunc(lines, func(l statusLine) bool { return l.Status != nil }):
		return exitCannotRun
	case slices.ContainsFunc(lines, func(l statusLine) bool { return !l.Ready }):
		return exitBroken
	}
	return nil
}

func statusPrint(cmd *cobra.Command, lines []statusLine, asJSON bool) error {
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
