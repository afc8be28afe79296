package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/cmd/internal/remote"
	"github.com/ordo-kv/ordo/internal/format/backup"
	"github.com/ordo-kv/ordo/kv"
)

func newBackupCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save a running cluster's data to a file",
		Long: `Save a running cluster's data to a file, or to standard output for "-".
The file appears only once it is whole and its checksums have been verified.`,
		Args: remoteArgs(1, 1),
	}
	cluster := bindRemote(cmd, remoteAdmin, 0)
	force := cmd.Flags().Bool("force", false, "replace the file if it exists")
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		archive := remote.Archive{Path: args[0], Stdout: cmd.OutOrStdout()}
		if archive.Path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("a backup is not text: name a file, or redirect standard output")
		}
		if err := archive.CheckTarget(*force); err != nil {
			return err
		}
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			summary, err := archive.Save(ctx, c)
			if err == nil {
				cmd.PrintErrln("saved", backupDescribe(summary))
			}
			return err
		})
	}
	return cmd
}

func backupDescribe(s backup.Summary) string {
	return fmt.Sprintf("a backup of %s (records: %d, bytes: %d)", remoteCell(s.Backend), s.Records, s.Bytes)
}

func newRestoreCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore FILE",
		Short: "Write a backup into a running cluster",
		Long: `Write a backup, which may be gzipped, into a running cluster of the same backend.
"-" reads standard input. All of it is verified before any is written.

A cluster that has keys is refused unless --overwrite is given, and the backup is then
merged into it: nothing is emptied first, so keys that the backup lacks stay. A key that
both have takes the backup's value on raft, hlc, truetime and causal. On lww, dvv and
revtree the two records merge as replicas do, so a later write or delete survives.
To get exactly the backup's data, restore into a new cluster.

Exit status: 0 done; 2 stopped part way; 3 refused, and nothing was written.`,
		Args: remoteArgs(1, 1),
	}
	cluster := bindRemote(cmd, remoteAdmin, 0)
	check := cmd.Flags().Bool("check", false, "only verify the file; no cluster is needed")
	overwrite := cmd.Flags().Bool("overwrite", false,
		"merge into a cluster that has keys; those not in the backup stay")
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		archive := remote.Archive{Path: args[0], Stdin: cmd.InOrStdin()}
		// A pipe can be read only once, so only the node verifies it.
		if *check || !archive.IsPipe() {
			summary, err := archive.Verify(cmd.Context())
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), "verified", backupDescribe(summary))
			}
			if err != nil || *check {
				return err
			}
		}
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			err := archive.Restore(ctx, c, client.RestoreOptions{Overwrite: *overwrite})
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), "restored")
			}
			if errors.Is(err, kv.ErrConflict) && !*overwrite {
				return fmt.Errorf("%w; see --overwrite", err)
			}
			return err
		})
	}
	return cmd
}
