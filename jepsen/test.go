// Package jepsen tests replicated stores in the manner of Jepsen: it starts a cluster, runs clients
// against it while a nemesis injects faults, heals it, and checks what the clients saw against what
// the store promises.
package jepsen

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/internal/leaf/shell"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/jepsen/internal/driver"
	"github.com/ordo-kv/ordo/jepsen/nemesis"
	"github.com/ordo-kv/ordo/kv"
)

// DefaultTime is how long clients run, unless a Test says otherwise.
const DefaultTime = 8 * time.Second

const mostRate = 100_000

// Test is one cluster under one nemesis. Only Target and Out are required.
type Test struct {
	Target Target
	// Workloads share the cluster, on separate keys. The default is register.
	Workloads []string
	// Nemesis has the names of faults, joined with commas. The default is none.
	Nemesis string
	// Nodes is by default 3, or 5 for a nemesis whose shape needs them.
	Nodes int
	// Endpoints, if there are any, are the nodes of a running cluster to use in place of a new one.
	// It gets no faults, and the keys go under a fresh prefix.
	Endpoints []string
	Time      time.Duration
	// Rate is about how many operations each workload starts in a second. It is three times as high
	// around the start and end of each fault. By default the workloads share 120, though each has at
	// least 20, and those whose anomalies are rare have up to 60.
	Rate float64
	// Timeout is how long a client waits for an operation. The default is 1.5 s.
	Timeout time.Duration
	// Seed decides the faults and the operations.
	Seed int64
	// Consistency is the level of reads. The default is the store's.
	Consistency kv.Consistency
	// ExactClocks gives every node the host's clock. By default, clocks that can be moved are up to
	// 4 ms ahead or behind throughout the run, as on real hosts.
	ExactClocks bool
	// Soak looks for leaks. Faults that pick a node at random do not kill or wipe the first, and the
	// check "stays-level" says whether that node's memory, goroutines and log stopped growing.
	Soak bool
	// Env holds further environment variables for the nodes, as NAME=value.
	Env []string
	// Out is the folder for the nodes' logs, and for history.jsonl and result.json. With several
	// workloads, each has those two in a folder of its name.
	Out string

	// alone, if not nil, calls a function at a time when the comparison's other clusters are idle.
	alone func(func())
}

// resolve fills in the defaults, and refuses a test that cannot be run.
func (t Test) resolve() (Test, nemesis.Nemesis, error) {
	faults, err := nemesis.Parse(cmp.Or(t.Nemesis, "none"))
	if err != nil {
		return t, faults, err
	}
	if len(t.Workloads) == 0 {
		t.Workloads = []string{"register"}
	}
	for i, name := range t.Workloads {
		if err := driver.Validate(name); err != nil {
			return t, faults, err
		}
		if slices.Contains(t.Workloads[:i], name) {
			return t, faults, fmt.Errorf("the workload %s is named twice", name)
		}
	}
	t.Nemesis, t.Time = faults.String(), cmp.Or(t.Time, DefaultTime)
	t.Nodes = cmp.Or(len(t.Endpoints), t.Nodes, faults.Nodes())
	switch {
	case t.Target == nil || t.Out == "":
		err = errors.New("a test needs a Target and an Out folder")
	case t.Nodes < 1 || t.Nodes > cluster.MaxNodes:
		err = fmt.Errorf("a cluster has from 1 to %d nodes, not %d", cluster.MaxNodes, t.Nodes)
	case t.Time < 0:
		err = fmt.Errorf("the time must be above zero, not %v", t.Time)
	case t.Timeout < 0:
		err = fmt.Errorf("the time-out must be above zero, not %v", t.Timeout)
	case t.Rate != 0 && !(t.Rate >= 0.1 && t.Rate <= mostRate):
		err = fmt.Errorf("the rate must be from 0.1 to %d operations a second, not %v", mostRate, t.Rate)
	case len(t.Endpoints) > 0 && t.Soak:
		err = errors.New("a soak needs a cluster of its own, not a running one")
	case len(t.Endpoints) > 0 && t.Nemesis != "none":
		err = fmt.Errorf("a running cluster gets no faults, so its nemesis must be none, not %s", t.Nemesis)
	}
	return t, faults, err
}

// command returns the command line that repeats a resolved test, if there is one.
func (t Test) command() string {
	flags := t.Target.Profile().Flags
	if len(flags) == 0 {
		return ""
	}
	words := slices.Concat([]string{"ordo", "test"}, flags, []string{
		"--workload", strings.Join(t.Workloads, ","), "--nemesis", t.Nemesis, "--nodes", strconv.Itoa(t.Nodes),
		"--time", t.Time.String(), "--seed", strconv.FormatInt(t.Seed, 10),
	})
	if t.Rate != 0 {
		words = append(words, "--rate", strconv.FormatFloat(t.Rate, 'f', -1, 64))
	}
	if t.Timeout != 0 {
		words = append(words, "--timeout", t.Timeout.String())
	}
	if t.Soak {
		words = append(words, "--soak")
	}
	if t.ExactClocks {
		words = append(words, "--exact-clocks")
	}
	if t.Consistency != "" {
		words = append(words, "--consistency", string(t.Consistency))
	}
	if len(t.Endpoints) > 0 {
		words = append(words, "--endpoints", strings.Join(t.Endpoints, ","))
	}
	return shell.Join(words)
}

// folder returns where under Out a workload's files go.
func (t Test) folder(workload string) string {
	if len(t.Workloads) == 1 {
		return "."
	}
	return workload
}
