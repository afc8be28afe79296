// Package sim runs tests of Ordo's backends in deterministic simulation, and hunts for bugs with them.
//
// A simulated test is an ordinary [jepsen.Test] whose target comes from [Worker.Target]. The runner,
// workloads, nemeses and checkers are the usual ones, and the nodes are the real ones. They all run in
// one worker process, in simulated time, on simulated disks and a simulated network. The same version,
// test and seed give the same history, byte for byte.
package sim

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/planted"
	"github.com/ordo-kv/ordo/jepsen"
	"github.com/ordo-kv/ordo/jepsen/results"
	"github.com/ordo-kv/ordo/jepsen/sim/internal/worker"
)

// The speed of the simulated hardware, unless a Cluster says otherwise.
const (
	DefaultRTT      = time.Millisecond
	DefaultSyncTime = 500 * time.Microsecond
)

// Cluster describes simulated nodes.
type Cluster struct {
	Backend string
	// Flags are added to each node's "ordo serve".
	Flags []string
	// RTT is the round trip between two nodes, and SyncTime how long a disk takes to sync.
	RTT, SyncTime time.Duration
	// Plant names a planted bug to switch on, if any.
	Plant string
}

func (c Cluster) check() error {
	if c.RTT < 0 || c.SyncTime < 0 {
		return errors.New("a round trip and a sync cannot take less than no time")
	}
	return planted.Check(c.Plant)
}

func (c Cluster) rtt() time.Duration      { return cmp.Or(c.RTT, DefaultRTT) }
func (c Cluster) syncTime() time.Duration { return cmp.Or(c.SyncTime, DefaultSyncTime) }

// profile is the backend's own, with the flags that select the same simulation again.
func (c Cluster) profile() jepsen.Profile {
	p := jepsen.Ordo("", c.Backend, c.Flags...).Profile()
	flags := []string{"--sim", "--rtt", ascii(c.rtt()), "--sync-time", ascii(c.syncTime())}
	if c.Plant != "" {
		flags = append(flags, "--plant", c.Plant)
	}
	p.Simulated, p.Flags = true, slices.Concat(flags, p.Flags)
	return p
}

// ascii writes a duration so that it can be typed.
func ascii(d time.Duration) string { return strings.Replace(d.String(), "µ", "u", 1) }

// Worker is the path of the program that runs simulations.
type Worker string

// FindWorker returns the worker that ORDO_SIM_WORKER names, the one beside this program, or else one from
// the user's cache. It builds that one with the local Go on first use, and says so to notes.
func FindWorker(ctx context.Context, notes io.Writer) (Worker, error) {
	path, err := worker.Find(ctx, notes)
	return Worker(path), err
}

// Target returns a simulated cluster, for jepsen.Run and jepsen.Compare.
func (w Worker) Target(c Cluster) jepsen.Target {
	return delegated{Target: jepsen.Ordo("", c.Backend, c.Flags...), worker: w, cluster: c}
}

// delegated is a target whose tests run in a worker.
type delegated struct {
	jepsen.Target
	worker  Worker
	cluster Cluster
	// spent, if not nil, is set by RunTest.
	spent *cost
}

func (d delegated) Profile() jepsen.Profile { return d.cluster.profile() }

// RunTest is called by jepsen.Run in place of starting a cluster.
func (d delegated) RunTest(ctx context.Context, test jepsen.Test) ([]results.Run, error) {
	done, err := d.worker.simulate(ctx, request{Cluster: d.cluster, Test: test})
	if d.spent != nil {
		*d.spent = done.Cost
	}
	return done.Runs, err
}

// protocol is the version of request and response. A worker refuses any other.
const protocol = 1

// request is what a worker reads from its standard input.
type request struct {
	Protocol int
	Cluster  Cluster
	Test     jepsen.Test
}

// response is what a worker writes to its standard output.
type response struct {
	Runs  []results.Run
	Error string
	Cost  cost
}

// cost is what a run took, and which rare paths it reached for that.
type cost struct {
	Simulated, CPU time.Duration
	Paths          map[string]int64
}

// simulate runs one test in a process of its own, since a simulation can be started only once and
// leaves the goroutines of killed nodes behind.
func (w Worker) simulate(ctx context.Context, r request) (done response, err error) {
	if err := r.Cluster.check(); err != nil {
		return done, err
	}
	r.Protocol, r.Test.Target = protocol, nil
	input, err := json.Marshal(r)
	if err != nil {
		return done, err
	}
	var output, complaints bytes.Buffer
	command := exec.CommandContext(ctx, string(w))
	command.Stdin, command.Stdout, command.Stderr = bytes.NewReader(input), &output, &complaints
	// Nothing else of the caller's environment may reach the nodes, or a replay would depend on it.
	command.Env = []string{
		"GOMAXPROCS=1", "GOGC=400", "TZ=UTC", "TMPDIR=" + os.TempDir(), planted.Variable + "=" + r.Cluster.Plant,
	}
	err = command.Run()
	if ctx.Err() != nil {
		return done, ctx.Err()
	}
	if exit, exited := errors.AsType[*exec.ExitError](err); exited {
		return done, r.abortedBy(exit, complaints.Bytes())
	}
	if err == nil {
		err = json.Unmarshal(output.Bytes(), &done)
	}
	if err != nil {
		return done, fmt.Errorf("run the simulation worker %s: %w", w, err)
	}
	if done.Error != "" {
		return done, errors.New(done.Error)
	}
	done.Cost.CPU = command.ProcessState.UserTime() + command.ProcessState.SystemTime()
	return done, nil
}
