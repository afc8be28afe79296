// Package bench measures replicated stores side by side: the same load on each, in interleaved
// rounds, with what it cost them.
package bench

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/jepsen/cluster"
	"github.com/ordo-kv/ordo/kv"
)

const maxClients = 10_000

// System is a store under measurement.
type System struct {
	Name string
	// Store is started afresh for each round. Its clients must also have kv.Store's Status.
	Store cluster.Store
	// Endpoints, if Store is nil, are the nodes of an Ordo cluster that already runs. Its keys under
	// "bench/" are overwritten.
	Endpoints []string
	Options   []client.Option
}

// Config describes a benchmark. Every combination of its lists is a load, run on every system.
type Config struct {
	Systems []System
	// Workloads are among the names that the function [Workloads] returns.
	Workloads []string
	Clients   []int
	Keys      []int
	// Rates are requests a second over all clients. With 0, each sends as soon as it is answered.
	Rates []int
	// RTTs are round-trip times added between nodes.
	RTTs []time.Duration
	// NodeCounts, if not empty, are the sizes of cluster to measure, in place of Nodes.
	NodeCounts []int
	// Growth measures four curves in place of every combination: over the offered load up to overload,
	// 1 to 1,000 clients, 3 to 7 nodes, and ten times the data. Along each curve the other lists stay at
	// their first entry, and all but the first curve are closed loops. A list with several entries
	// replaces the standard points of its curve. The standard points over data have values of 4 KiB.
	Growth bool

	// Distribution is "uniform" or "zipfian". If it is empty, only the YCSB workloads are Zipfian.
	Distribution string
	ValueBytes   int
	// Consistency is used on the systems that have such a level. The others keep their default.
	Consistency kv.Consistency
	// AtLeader sends each request to the leader or leaseholder of its key, where there is one.
	// Otherwise the clients are spread over the nodes.
	AtLeader bool

	Nodes        int
	Rounds       int
	Warmup, Time time.Duration
	Seed         int64
	// Progress, if not nil, is called before each measurement.
	Progress func(done, total int, next string)
}

func (c Config) validate() error {
	for _, name := range c.Workloads {
		if !slices.Contains(Workloads(), name) {
			return fmt.Errorf("there is no workload %q; choose from %s", name, strings.Join(Workloads(), ", "))
		}
	}
	levels := []kv.Consistency{"", kv.Linearizable, kv.Session, kv.Stale, kv.One, kv.Quorum, kv.All}
	switch {
	case len(c.Systems)*len(c.Workloads)*len(c.Clients)*len(c.Keys)*len(c.Rates)*len(c.RTTs) == 0:
		return errors.New("there is nothing to measure: a list is empty")
	case slices.Min(c.Clients) < 1 || slices.Max(c.Clients) > maxClients:
		return fmt.Errorf("clients must be from 1 to %d", maxClients)
	case slices.Min(c.Keys) < txnKeys || slices.Max(c.Keys) > maxKeys:
		return fmt.Errorf("keys must be from %d to %d", txnKeys, maxKeys)
	case slices.Min(c.Rates) < 0 || slices.Min(c.RTTs) < 0 || c.Warmup < 0:
		return errors.New("a rate, a round-trip time or a warm-up cannot be negative")
	case c.Rounds < 1 || c.Time <= 0:
		return errors.New("rounds and time must be positive")
	case c.ValueBytes < 0 || c.ValueBytes > kv.MaxValueBytes:
		return fmt.Errorf("the value size must be from 0 to %d bytes", kv.MaxValueBytes)
	case c.Distribution != "" && c.Distribution != uniform && c.Distribution != zipfian:
		return fmt.Errorf("the distribution %q is neither %s nor %s", c.Distribution, uniform, zipfian)
	case !slices.Contains(levels, c.Consistency):
		return fmt.Errorf("the consistency %q is not one of %q", c.Consistency, levels[1:])
	case len(c.NodeCounts) > 0 && slices.Min(c.NodeCounts) < 0:
		return errors.New("a number of nodes cannot be negative")
	case len(c.NodeCounts) > 1 && c.anyRunning():
		return errors.New("the number of nodes cannot be varied in a cluster that is already running")
	case slices.Max(c.RTTs) > 0 && c.anyRunning():
		return errors.New("a round-trip time cannot be added to a cluster that is already running")
	}
	return nil
}

// anyRunning reports whether some system is a cluster that the benchmark does not start.
func (c Config) anyRunning() bool {
	return slices.ContainsFunc(c.Systems, func(s System) bool { return s.Store == nil })
}
