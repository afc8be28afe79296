package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/cmd/internal/remote"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

type getOptions struct {
	cluster                           *remoteCluster
	consistency, context, at, resolve string
	prefix, conflicts, json           bool
}

// getLine is what --json prints for a key.
type getLine struct {
	apijson.Item
	Context string `json:"context,omitempty"`
}

func newGetCommand() *cobra.Command {
	var o getOptions
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Print a key's value",
		Long: `Print a key's value: its exact bytes, unless the output is a terminal. Concurrent
values are printed one on each line, quoted if they hold control characters.` + remoteExitHelp,
		Example: "  ordo get greeting\n  ordo get --prefix users/ --json",
		Args:    remoteArgs(0, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case o.prefix && o.resolve != "":
				return errors.New("--resolve works on one key, not with --prefix")
			case o.prefix:
				return o.cluster.connect(func(c *client.Client) error { return o.scan(cmd, c, strings.Join(args, "")) })
			case len(args) == 0:
				return remoteArgs(1, 1)(cmd, args)
			}
			return o.cluster.call(cmd, func(ctx context.Context, c *client.Client) error {
				return o.get(ctx, cmd, c, args[0])
			})
		},
	}
	o.cluster = bindRemote(cmd, remoteData, apijson.DefaultTimeout)
	bindConsistency(cmd, &o.consistency)
	flags := cmd.Flags()
	flags.BoolVar(&o.prefix, "prefix", false, "print every key that starts with KEY, a tab and its value")
	flags.BoolVar(&o.json, "json", false, "print a JSON object for each key, with its version and context")
	flags.StringVar(&o.at, "at", "", "read the past, as of this version")
	flags.StringVar(&o.context, "context", "", "see at least what the request that gave this context did")
	flags.StringVar(&o.resolve, "resolve", "", "dvv: fold siblings into one value with this resolver")
	flags.BoolVar(&o.conflicts, "conflicts", false,
		"revtree: print losing revisions too; with --prefix, only the keys in conflict")
	return cmd
}

func bindConsistency(cmd *cobra.Command, level *string) {
	cmd.Flags().StringVar(level, "consistency", "",
		"linearizable, session or stale; on leaderless backends one, quorum or all")
	completeFlag(cmd, "consistency", "linearizable", "session", "stale", "one", "quorum", "all")
}

func (o *getOptions) readOptions() kv.ReadOptions {
	return kv.ReadOptions{
		Consistency: kv.Consistency(o.consistency),
		Context:     kv.Context(o.context),
		At:          kv.Version(o.at),
	}
}

func (o *getOptions) get(ctx context.Context, cmd *cobra.Command, c *client.Client, key string) error {
	req := kv.GetRequest{Key: key, ReadOptions: o.readOptions(), Resolve: o.resolve, Conflicts: o.conflicts}
	got, err := c.Get(ctx, req)
	if err != nil {
		return err
	}
	item := kv.Item{Key: key, Value: got.Value, Version: got.Version, Siblings: got.Siblings}
	values := append(getValues(item), got.Conflicts...)
	switch {
	case !got.Found:
		return exitWith(exitBroken, fmt.Errorf("there is no key %q", key))
	case o.json:
		line := getLine{Item: apijson.NewItem(item), Context: string(got.Context)}
		if o.conflicts {
			line.Conflicts = apijson.NewSiblings(got.Conflicts)
		}
		return remotePrintJSON(cmd, line)
	case len(values) > 1:
		cmd.PrintErrf("%q has %d concurrent values; --json gives what a put needs to replace them\n", key, len(values))
		return getPrintLines(cmd, "", values)
	}
	text := string(got.Value)
	if out, ok := cmd.OutOrStdout().(*os.File); ok && term.IsTerminal(int(out.Fd())) {
		if !remotePlain(strings.ReplaceAll(text, "\r\n", "\n"), "\n\t") {
			text = remoteCell(text)
		}
		text = strings.TrimSuffix(text, "\n") + "\n"
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), text)
	return err
}

func (o *getOptions) scan(cmd *cobra.Command, c *client.Client, prefix string) error {
	req := kv.ScanRequest{Prefix: prefix, ReadOptions: o.readOptions(), InConflict: o.conflicts}
	return remote.Scan(cmd.Context(), c, req, o.cluster.timeout, func(item kv.Item) error {
		if o.json {
			return remotePrintJSON(cmd, apijson.NewItem(item))
		}
		return getPrintLines(cmd, remoteCell(item.Key)+"\t", getValues(item))
	})
}

func getValues(item kv.Item) []kv.Sibling {
	if len(item.Siblings) > 0 {
		return item.Siblings
	}
	return []kv.Sibling{{Value: item.Value}}
}

func getPrintLines(cmd *cobra.Command, label string, values []kv.Sibling) error {
	for _, v := range values {
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), label+remoteCell(string(v.Value))); err != nil {
			return err
		}
	}
	return nil
}
