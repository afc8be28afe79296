package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node"
)

func newMemberCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "member",
		Short: "List, add and remove the nodes of a raft, hlc or truetime cluster",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newMemberListCommand(), newMemberAddCommand(), newMemberRemoveCommand())
	return cmd
}

func newMemberListCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the members", Args: cobra.NoArgs}
	cluster := bindRemote(cmd, remoteAdmin, apijson.DefaultTimeout)
	asJSON := cmd.Flags().Bool("json", false, "print JSON")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			members, err := c.Members(ctx)
			if err != nil {
				return err
			}
			if *asJSON {
				return remotePrintJSON(cmd, apijson.Members{Members: members})
			}
			rows := [][]string{{"NODE", "PEER ADDRESS", "ROLE"}}
			for _, m := range members {
				role := "catching up"
				if m.Voter {
					role = "voter"
				}
				rows = append(rows, []string{m.ID, m.Address, role})
			}
			return remoteTable(cmd, rows)
		})
	}
	return cmd
}

func newMemberAddCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add ID PEER_ADDRESS",
		Short: "Add a node that runs with --join",
		Long: `Add a node that runs with --join, and wait until it has caught up and votes.
It is safe to repeat.`,
		Example: "  ordo member add n4 10.0.0.4:7071",
		Args:    remoteArgs(1, 2),
	}
	cluster := bindRemote(cmd, remoteAdmin, apijson.AdminTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		// ID=ADDRESS is taken too, as in --peers.
		id, address, _ := strings.Cut(strings.Join(args, "="), "=")
		if err := node.CheckMember(id, address); err != nil {
			return err
		}
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			if err := c.AddMember(ctx, id, address); err != nil {
				return err
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "%s has caught up and votes\n", id)
			return err
		})
	}
	return cmd
}

func newMemberRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "remove ID", Short: "Remove a node, dead or alive", Args: remoteArgs(1, 1)}
	cluster := bindRemote(cmd, remoteAdmin, apijson.AdminTimeout)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			id := args[0]
			members, err := c.Members(ctx)
			if err != nil {
				return err
			}
			// This is called for an id that is not listed too, because an
			// earlier removal may have stopped half-way.
			if err := c.RemoveMember(ctx, id); err != nil {
				return err
			}
			if !slices.ContainsFunc(members, func(m kv.Member) bool { return m.ID == id }) {
				return exitWith(exitBroken, fmt.Errorf("there is no member %q", id))
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "%s is removed\n", id)
			return err
		})
	}
	return cmd
}
