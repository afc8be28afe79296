package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/internal/leaf/textfile"
	"github.com/ordo-kv/ordo/kv"
)

// putOptions is the flags of a write.
type putOptions struct {
	cluster                                         *remoteCluster
	ifVersion, consistency, context, idempotencyKey string
	ifAbsent, json                                  bool
}

func newPutCommand() *cobra.Command {
	var o putOptions
	cmd := &cobra.Command{
		Use:     "put KEY [VALUE]",
		Short:   "Set a key's value",
		Long:    "Set a key's value, which is standard input if none is given, and print its version." + remoteExitHelp,
		Example: "  ordo put greeting hello\n  ordo put logo <logo.png\n  ordo put balance -- -5",
		Args:    remoteArgs(1, 2),
		RunE: func(cmd *cobra.Command, args []string) error {
			value, err := putValue(cmd, args[1:])
			if err != nil {
				return err
			}
			return o.write(cmd, args[0], func(ctx context.Context, c *client.Client) (kv.WriteResult, error) {
				req := kv.PutRequest{Key: args[0], Value: value, If: o.condition(), WriteOptions: o.writeOptions()}
				return c.Put(ctx, req)
			})
		},
	}
	o.bind(cmd)
	cmd.Flags().BoolVar(&o.ifAbsent, "if-absent", false, "write only if the key has no value")
	cmd.MarkFlagsMutuallyExclusive("if-absent", "if-version")
	return cmd
}

func newDelCommand() *cobra.Command {
	var o putOptions
	cmd := &cobra.Command{
		Use:     "del KEY",
		Aliases: []string{"delete"},
		Short:   "Delete a key",
		Long:    "Delete a key, which need not exist, and print the deletion's version." + remoteExitHelp,
		Args:    remoteArgs(1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return o.write(cmd, args[0], func(ctx context.Context, c *client.Client) (kv.WriteResult, error) {
				return c.Delete(ctx, kv.DeleteRequest{Key: args[0], If: o.condition(), WriteOptions: o.writeOptions()})
			})
		},
	}
	o.bind(cmd)
	return cmd
}

func (o *putOptions) bind(cmd *cobra.Command) {
	o.cluster = bindRemote(cmd, remoteData, apijson.DefaultTimeout)
	bindConsistency(cmd, &o.consistency)
	flags := cmd.Flags()
	flags.StringVar(&o.ifVersion, "if-version", "", "write only if this is the key's version")
	flags.StringVar(&o.context, "context", "",
		"from get --json; on dvv and revtree, says which values the write replaces")
	flags.StringVar(&o.idempotencyKey, "idempotency-key", "", "makes the command safe to repeat")
	flags.BoolVar(&o.json, "json", false, "print the key, its version and the context as JSON")
}

func (o *putOptions) condition() kv.Condition {
	return kv.Condition{Version: kv.Version(o.ifVersion), Absent: o.ifAbsent}
}

func (o *putOptions) writeOptions() kv.WriteOptions {
	return kv.WriteOptions{
		Consistency:    kv.Consistency(o.consistency),
		Context:        kv.Context(o.context),
		IdempotencyKey: o.idempotencyKey,
	}
}

type writeFunc func(context.Context, *client.Client) (kv.WriteResult, error)

func (o *putOptions) write(cmd *cobra.Command, key string, send writeFunc) error {
	// A script's unset variable must not turn a compare-and-set into a blind write.
	if cmd.Flags().Changed("if-version") && o.ifVersion == "" {
		return errors.New("--if-version is empty")
	}
	return o.cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
		written, err := send(ctx, c)
		switch {
		case err != nil:
			return err
		case o.json:
			item := apijson.Item{Key: key, Version: written.Version}
			return remotePrintJSON(cmd, getLine{Item: item, Context: string(written.Context)})
		case written.Version != "":
			_, err = fmt.Fprintln(cmd.OutOrStdout(), remoteCell(string(written.Version)))
		}
		return err
	})
}

func putValue(cmd *cobra.Command, given []string) ([]byte, error) {
	if len(given) > 0 {
		return []byte(given[0]), nil
	}
	input := textfile.Interruptible(cmd.Context(), cmd.InOrStdin())
	value, err := io.ReadAll(io.LimitReader(input, kv.MaxValueBytes+1))
	if cmd.Context().Err() != nil {
		return nil, errors.New("interrupted; nothing was written")
	}
	if len(value) > kv.MaxValueBytes {
		return nil, errors.New("a value is limited to 1 MiB, and standard input has more")
	}
	return value, err
}
