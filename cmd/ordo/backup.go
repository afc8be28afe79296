package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/backup"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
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
		path := args[0]
		if err := backupCheckTarget(path, *force); err != nil {
			return err
		}
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) (err error) {
			download := func(w io.Writer) error { return c.Backup(ctx, w) }
			var summary backup.Summary
			if path == "-" {
				summary, err = backup.Copy(cmd.OutOrStdout(), download)
			} else {
				summary, err = backup.Save(path, download)
			}
			if err == nil {
				cmd.PrintErrln("saved", backupDescribe(summary))
			}
			return err
		})
	}
	return cmd
}

func backupCheckTarget(path string, force bool) error {
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return errors.New("a backup is not text: name a file, or redirect standard output")
		}
		return nil
	}
	switch info, err := os.Lstat(path); {
	case err != nil:
		return nil // if it cannot be written, that is reported when it is
	case !info.Mode().IsRegular():
		return fmt.Errorf(`%s is not a plain file; name one, or "-" for standard output`, path)
	case !force:
		return fmt.Errorf("%s exists; --force replaces it", path)
	}
	return nil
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
	overwrite := cmd.Flags().Bool("overwrite", false, "merge into a cluster that has keys; those not in the backup stay")
	cmd.ValidArgsFunction = nil
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := args[0]
		// A pipe can be read only once, and is left to the node to verify.
		info, err := os.Stat(path)
		pipe := path == "-" || err == nil && !info.Mode().IsRegular() && !info.IsDir()
		if *check || !pipe {
			if err := restoreVerify(cmd, path); err != nil || *check {
				return err
			}
		}
		return cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
			err := restoreRead(cmd, path, func(r io.Reader) error {
				return c.Restore(ctx, r, client.RestoreOptions{Overwrite: *overwrite})
			})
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

func restoreVerify(cmd *cobra.Command, path string) error {
	return restoreRead(cmd, path, func(r io.Reader) error {
		summary, err := backup.Inspect(r, "")
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), "verified", backupDescribe(summary))
		return err
	})
}

func restoreRead(cmd *cobra.Command, path string, use func(io.Reader) error) error {
	from := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		from = file
	}
	unpacked, err := backup.Unpack(textfile.Interruptible(cmd.Context(), from))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return use(unpacked)
}
