package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/cmd/internal/remote"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/internal/leaf/credential"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/node"
)

const remoteExitHelp = `

Exit status: 0 done; 1 the key is absent or a condition did not hold; 2 the outcome
is unknown, so a write may have taken effect; 3 refused or not sent.`

// remoteAccess is the kind of token that a command prefers.
type remoteAccess bool

const (
	remoteData  remoteAccess = false
	remoteAdmin remoteAccess = true
)

// remoteCluster is the flags of a command that talks to a running cluster.
type remoteCluster struct {
	access                        remoteAccess
	endpoints                     []string
	ca, tokenFile, adminTokenFile string
	timeout                       time.Duration
}

func bindRemote(cmd *cobra.Command, access remoteAccess, timeout time.Duration) *remoteCluster {
	r := &remoteCluster{access: access}
	flags := cmd.Flags()
	flags.StringSliceVarP(&r.endpoints, "endpoints", "e", []string{node.DefaultAddress},
		"the nodes, each as HOST:PORT or a URL")
	flags.StringVar(&r.ca, "ca", "", "PEM certificates of the authorities to trust; makes endpoints https")
	flags.StringVar(&r.tokenFile, "token-file", "", "file whose first token is sent")
	if access == remoteAdmin {
		flags.StringVar(&r.adminTokenFile, "admin-token-file", "",
			"file whose first token is sent in place of that of --token-file")
	}
	flags.DurationVar(&r.timeout, "timeout", timeout, "how long to keep trying")
	cmd.ValidArgsFunction = cobra.NoFileCompletions
	return r
}

func (r *remoteCluster) addresses() []string {
	addresses := slices.Clone(r.endpoints)
	for i := range addresses {
		addresses[i] = strings.TrimSpace(addresses[i])
	}
	return slices.DeleteFunc(addresses, func(address string) bool { return address == "" })
}

func (r *remoteCluster) options() (options []client.Option, err error) {
	if r.timeout < 0 {
		return nil, errors.New("--timeout must not be negative")
	}
	if r.ca != "" {
		authorities, err := credential.Authorities(r.ca)
		if err != nil {
			return nil, fmt.Errorf("--ca: %w", err)
		}
		options = append(options, client.WithTLS(&tls.Config{RootCAs: authorities}))
	}
	tokens, err := credential.Tokens(cmp.Or(r.adminTokenFile, r.tokenFile))
	if len(tokens) > 0 {
		options = append(options, client.WithToken(tokens[0]))
	}
	return options, err
}

// connect runs use with a client, and gives its error the exit code that remoteExitHelp describes.
func (r *remoteCluster) connect(use func(*client.Client) error) error {
	options, err := r.options()
	if err != nil {
		return err
	}
	c, err := client.New(r.addresses(), options...)
	if err != nil {
		return fmt.Errorf("--endpoints: %w", err)
	}
	defer func() { _ = c.Close() }()
	err = use(c)
	failure, fromCluster := errors.AsType[*kv.Error](err)
	if !fromCluster {
		return err
	}
	text := remoteCell(err.Error())
	switch {
	case failure.Outcome == kv.Unknown:
		return exitWith(exitUndecided, fmt.Errorf("%s; it may or may not have taken effect", text))
	case failure.Code == kv.ErrPrecondition:
		return exitWith(exitBroken, errors.New(text))
	case failure.Code == client.ErrTLS && r.ca == "":
		return fmt.Errorf("%s; see --endpoints and --ca", text)
	case failure.Code == kv.ErrUnauthorized && r.access == remoteAdmin:
		return fmt.Errorf("%s; see --admin-token-file", text)
	case failure.Code == kv.ErrUnauthorized:
		return fmt.Errorf("%s; see --token-file", text)
	}
	return errors.New(text)
}

// call is connect for a command that must end by its time-out.
func (r *remoteCluster) call(cmd *cobra.Command, use func(context.Context, *client.Client) error) error {
	ctx, cancel := remote.Bound(cmd.Context(), r.timeout)
	defer cancel()
	return r.connect(func(c *client.Client) error { return use(ctx, c) })
}

// remoteArgs requires from least to most arguments, and shows the command's usage line otherwise.
func remoteArgs(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("usage: %s", cmd.UseLine())
		}
		return nil
	}
}

// remoteCell quotes text that would break a line or a column, or drive a terminal.
func remoteCell(text string) string {
	if remotePlain(text, "") && !strings.HasPrefix(text, `"`) {
		return text
	}
	return strconv.QuoteToGraphic(text)
}

// remotePlain reports whether text is UTF-8 with no control characters but the allowed ones.
func remotePlain(text, allowed string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Bidi_Control) && !strings.ContainsRune(allowed, r)
	})
}

func remotePrintJSON[Shape any](cmd *cobra.Command, shape Shape) error {
	line, err := apijson.Marshal(shape)
	if err == nil {
		_, err = cmd.OutOrStdout().Write(line)
	}
	return err
}

// remoteTable prints rows in aligned columns.
func remoteTable(cmd *cobra.Command, rows [][]string) error {
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for i := range row {
			row[i] = remoteCell(cmp.Or(row[i], "-"))
		}
		if _, err := fmt.Fprintln(table, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return table.Flush()
}
