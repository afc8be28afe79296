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
	o.Bind(flags)
	flags.StringVar(&o.logFormat, "log-format", "text", "text or json")
	flags.StringVar(&o.logLevel, "log-level", "info", "debug, info, warn or error")
	flags.BoolVar(&o.exitWithStdin, "exit-with-stdin", false, "exit at once when standard input closes")
	completeFlag(cmd, "backend", node.Backends()...)
	completeFlag(cmd, "log-format", "text", "json")
	completeFlag(cmd, "log-level", "debug", "info", "warn", "error")
	return cmd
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

// serveLog drops what is logged after close, so that the cause of an exit is the last line even if
// goroutines are still running. mu guards to.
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
