package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/ordo-kv/ordo/node"
)

type serveOptions struct {
	node.Config
	logFormat, logLevel string
	exitWithStdin       bool
}

func newServeCommand() *cobra.Command {
	o := serveOptions{Config: node.DefaultConfig()}
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Run one node of a store",
		Long: `Run one node of a store. With no flags it is a single-node store on loopback.

SIGTERM or Ctrl-C hands leadership over and finishes the requests under way.
Exit status: 0 stopped when asked; 1 stopped itself, and the last line says why;
3 could not start.`,
		Example: `  ordo serve
  ordo serve --backend hlc --id n2 --listen 127.0.0.1:7072 --data n2 \
      --peers n1=127.0.0.1:7171,n2=127.0.0.1:7172,n3=127.0.0.1:7173`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return o.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	o.bindNode(flags)
	o.bindSecurity(flags)
	o.Options.Bind(flags)
	flags.StringVar(&o.Epsilon, "epsilon", o.Epsilon, `truetime: the bound on the clock's error, or "kernel" to read it from adjtimex`)
	o.bindTesting(flags)
	completeFlag(cmd, "backend", node.Backends()...)
	completeFlag(cmd, "log-format", "text", "json")
	completeFlag(cmd, "log-level", "debug", "info", "warn", "error")
	return cmd
}

func (o *serveOptions) bindNode(flags *pflag.FlagSet) {
	flags.StringVar(&o.Backend, "backend", o.Backend, "one of "+strings.Join(node.Backends(), ", "))
	flags.StringVar(&o.ID, "id", o.ID, "this node's name")
	flags.StringVar(&o.Cluster, "cluster", o.Cluster, "the cluster's name; peers with another are refused")
	flags.StringVar(&o.Data, "data", o.Data, "the data directory")
	flags.StringVar(&o.Listen, "listen", o.Listen, "where to serve the API: HOST:PORT, or fd:N for an inherited socket")
	flags.StringVar(&o.PeerListen, "peer-listen", "", "where to listen for peers (default: this node's address in --peers)")
	flags.Var(&o.Peers, "peers", "every node's peer address, this node's included")
	flags.BoolVar(&o.Join, "join", false, "wait to be added to a running cluster, and do not found one")
	flags.BoolVar(&o.Recover, "recover", false, "make --peers the members of a cluster that has lost its quorum for good")
	flags.IntVar(&o.MaxInFlight, "max-in-flight", o.MaxInFlight, "data requests served at once; more are refused with 429")
	flags.StringVar(&o.logFormat, "log-format", "text", "text or json")
	flags.StringVar(&o.logLevel, "log-level", "info", "debug, info, warn or error")
}

func (o *serveOptions) bindSecurity(flags *pflag.FlagSet) {
	s := &o.Security
	flags.StringVar(&s.TLSCert, "tls-cert", "", "PEM certificate with which to serve the API over TLS")
	flags.StringVar(&s.TLSKey, "tls-key", "", "its PEM key")
	flags.StringVar(&s.PeerCert, "peer-cert", "", "PEM certificate for mutual TLS between peers")
	flags.StringVar(&s.PeerKey, "peer-key", "", "its PEM key")
	flags.StringVar(&s.PeerCA, "peer-ca", "", "PEM certificates of the authorities that sign peers")
	flags.StringVar(&s.TokenFile, "token-file", "", "bearer tokens that give access to data, one on each line")
	flags.StringVar(&s.AdminTokenFile, "admin-token-file", "", "bearer tokens that give access to /v1/admin")
	flags.StringVar(&s.SecretFile, "secret-file", "", "secret that signs context tokens; the same on every node")
	flags.StringSliceVar(&s.AllowedHosts, "allowed-hosts", nil, "names by which clients call this node, beyond localhost, addresses and those in --tls-cert")
	flags.BoolVar(&s.Insecure, "insecure", false, "listen beyond loopback without TLS and tokens")
}

func (o *serveOptions) bindTesting(flags *pflag.FlagSet) {
	flags.BoolVar(&o.Pprof, "pprof", false, "serve Go's profiles under /debug/pprof/")
	flags.BoolVar(&o.Faults, "faults", false, "serve the fault hooks under /v1/admin/faults/; for tests only")
	flags.DurationVar(&o.Clock.Offset, "clock-offset", 0, "with --faults: start the node's clock this far ahead")
	flags.Float64Var(&o.Clock.DriftPPM, "clock-drift", 0, "with --faults: microseconds that the clock gains each second")
	flags.DurationVar(&o.Clock.Admitted, "clock-admitted", 0, "with --faults: error that the clock admits to, beyond --epsilon")
	flags.BoolVar(&o.exitWithStdin, "exit-with-stdin", false, "exit at once when standard input closes")
}

func (o *serveOptions) run(cmd *cobra.Command) (err error) {
	output := &serveLog{to: cmd.ErrOrStderr()}
	defer output.close()
	if o.Log, err = o.newLogger(output); err != nil {
		return err
	}
	slog.SetDefault(o.Log) // for the libraries that use package log
	o.Version = version()
	if o.exitWithStdin {
		go func() {
			_, _ = io.Copy(io.Discard, cmd.InOrStdin())
			os.Exit(0)
		}()
	}
	node.TuneCollector(o.Options.CacheBytes)
	flushTraces, err := node.ExportTraces(cmd.Context(), &o.Config)
	if err != nil {
		return err
	}
	n, err := node.Open(cmd.Context(), o.Config)
	if err == nil {
		err = n.Run(cmd.Context())
	}
	if crash, ok := errors.AsType[*node.CrashStop](err); ok {
		cause := strings.Join(strings.Fields(crash.Error()), " ")
		return exitWith(exitBroken, fmt.Errorf("node %s stopped itself: %s", o.ID, cause))
	}
	flushTraces()
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (o *serveOptions) newLogger(to io.Writer) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(o.logLevel)); err != nil {
		return nil, fmt.Errorf("--log-level must be debug, info, warn or error, not %q", o.logLevel)
	}
	options := &slog.HandlerOptions{Level: level}
	switch o.logFormat {
	case "text":
		return slog.New(slog.NewTextHandler(to, options)).With("node", o.ID), nil
	case "json":
		return slog.New(slog.NewJSONHandler(to, options)).With("node", o.ID), nil
	}
	return nil, fmt.Errorf("--log-format must be text or json, not %q", o.logFormat)
}

// serveLog can be closed, so that the cause of an exit is the last line whatever still runs.
type serveLog struct {
	mu sync.Mutex
	to io.Writer
}

func (l *serveLog) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.to.Write(line)
}

func (l *serveLog) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.to = io.Discard
}
