package simhost

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/network"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/sched"
	"github.com/ordo-kv/ordo/node"
)

// process is one life of a node: what "ordo serve" would be on a real host. Once it has ended, its
// goroutines stay frozen for ever, wherever they were. They run no deferred call, as after SIGKILL.
type process struct {
	machine    *machine
	pid        int
	goroutines sched.Process
	sockets    *network.Endpoint
	// shutDown is the process's SIGTERM.
	shutDown       context.CancelFunc
	paused, halted bool
	// gone is closed once exit is set.
	gone chan struct{}
	exit host.Exit
}

// Start implements host.Machine. It takes the command line of "ordo serve".
func (m *machine) Start(boot host.Boot) (host.Process, error) {
	config, level, err := parseServe(boot.Args)
	if err != nil {
		return nil, err
	}
	m.host.lastPID++
	p := &process{machine: m, pid: m.host.lastPID, sockets: m.host.network.Attach(m.address), gone: make(chan struct{})}
	p.goroutines.OnPanic = func(value any) { p.crash(fmt.Sprint("panic: ", value)) }
	config.Host = node.Host{FS: m.disk.Mount(), Listen: p.sockets.Listen, Dial: p.sockets.Dial}
	lines := slog.NewTextHandler(m, &slog.HandlerOptions{Level: level, ReplaceAttr: p.watchLog})
	config.Log = slog.New(lines).With("node", m.id)
	var ctx context.Context
	ctx, p.shutDown = context.WithCancel(context.Background())
	if last := m.process; last != nil { // Bad scheduling is the machine's condition, and outlives a process.
		p.goroutines.Faults = last.goroutines.Faults
	}
	m.process = p
	m.note("the node starts")
	sched.Within(&p.goroutines, func() { go p.serve(ctx, config) })
	return p, nil
}

// parseServe reads a command line that starts with the program and "serve".
func parseServe(args []string) (config node.Config, level slog.Level, err error) {
	config = node.DefaultConfig()
	flags := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	config.Bind(flags)
	flags.TextVar(&level, "log-level", level, "")
	flags.Bool("exit-with-stdin", false, "")
	if err := flags.Parse(args[slices.Index(args, "serve")+1:]); err != nil {
		return config, level, fmt.Errorf("a simulated node: %w", err)
	}
	return config, level, nil
}

// serve runs the node, and exits with the status that "ordo serve" would.
func (p *process) serve(ctx context.Context, config node.Config) {
	n, err := node.Open(ctx, config)
	if err == nil {
		err = n.Run(ctx)
	}
	exit := host.Exit{Status: "exit status 0"}
	if _, stopped := errors.AsType[*node.CrashStop](err); stopped {
		exit = host.Exit{Status: "exit status 1", Message: fmt.Sprintf("node %s stopped itself: %v", config.ID, err)}
	} else if err != nil && !errors.Is(err, context.Canceled) {
		exit = host.Exit{Status: "exit status 3", Message: err.Error()}
	}
	p.end(exit)
}

// watchLog turns a panic that the API server recovered from into a crash. A real node survives it,
// but it is a bug that a simulation must not pass over.
func (p *process) watchLog(_ []string, attr slog.Attr) slog.Attr {
	if attr.Key == slog.MessageKey && strings.Contains(attr.Value.String(), "panic") {
		p.crash("panic: " + attr.Value.String())
	}
	return attr
}

// crash ends the process from one of its own goroutines, and never returns.
func (p *process) crash(message string) {
	_, _ = fmt.Fprintf(p.machine, "%s\n\n%s\n", message, debug.Stack())
	p.end(host.Exit{Status: "exit status 2", Message: message})
	select {}
}

func (p *process) running() bool {
	select {
	case <-p.gone:
		return false
	default:
		return true
	}
}

// halt freezes the process for good, and takes it off the network.
func (p *process) halt(disconnect func(*network.Endpoint)) {
	if !p.halted {
		p.halted = true
		p.goroutines.Freeze()
		disconnect(p.sockets)
	}
}

// end reports whether the process was still running.
func (p *process) end(exit host.Exit) bool {
	if !p.running() {
		return false
	}
	p.halt((*network.Endpoint).Exit)
	p.machine.note(strings.TrimSpace("the node ends (" + exit.Status + ") " + exit.Message))
	p.exit = exit
	close(p.gone)
	return true
}

func (p *process) PID() int { return p.pid }

func (p *process) Kill() int {
	if p.end(host.Exit{Status: "signal: killed"}) {
		return 1
	}
	return 0
}

func (p *process) Terminate() {
	p.Resume()
	sched.Within(&p.goroutines, func() { go p.shutDown() })
}

func (p *process) Pause() {
	if !p.halted && !p.paused {
		p.paused = true
		p.goroutines.Freeze()
		p.machine.note("the node is paused")
	}
}

func (p *process) Resume() {
	if !p.halted && p.paused {
		p.paused = false
		p.goroutines.Thaw()
		p.machine.note("the node resumes")
	}
}

func (p *process) Stopped() (stopped, total int) {
	switch {
	case !p.running():
		return 0, 0
	case p.paused:
		return 1, 1
	}
	return 0, 1
}

func (p *process) Wait() host.Exit {
	<-p.gone
	return p.exit
}
