package bench

import (
	"cmp"
	"slices"
	"time"
)

// stage is the loads that one cluster serves in turn.
type stage struct {
	nodes, keys, valueBytes int
	rtt                     time.Duration
	loads                   []Load
	// first is the position of its first result.
	first int
}

// stages returns the clusters of one round, for each system.
func (c Config) stages() (stages []stage) {
	if c.Growth {
		return c.growthStages()
	}
	counts := c.NodeCounts
	if len(counts) == 0 {
		counts = []int{c.Nodes}
	}
	for _, nodes := range counts {
		for _, keys := range c.Keys {
			for _, rtt := range c.RTTs {
				shared := Load{Keys: keys, ValueBytes: c.ValueBytes, RTTMS: milliseconds(rtt), AtLeader: c.AtLeader}
				if len(counts) > 1 {
					shared.Nodes = nodes
				}
				s := stage{nodes: nodes, keys: keys, valueBytes: c.ValueBytes, rtt: rtt, loads: c.loads(shared)}
				stages = append(stages, s)
			}
		}
	}
	return stages
}

// loads returns every combination of workload, clients and rate on one cluster.
func (c Config) loads(load Load) (loads []Load) {
	for _, load.Workload = range c.Workloads {
		load.Distribution = cmp.Or(c.Distribution, workloadNamed(load.Workload).distribution)
		for _, load.Clients = range c.Clients {
			for _, load.Rate = range c.Rates {
				loads = append(loads, load)
			}
		}
	}
	return loads
}

const (
	// overloadClients carry the curve over offered load. With few clients, a rate above capacity would
	// queue in the benchmark and never reach the nodes.
	overloadClients = 2000
	// The curve over data ends at dataKeys values of dataValueBytes. That is 1,953 MiB, or five times a
	// node's default memory limit, in few enough keys to be written in a few minutes.
	dataKeys       = 500_000
	dataValueBytes = 4 << 10
)

// growthStages returns the stages of all the curves. A load at which two curves meet is measured once.
func (c Config) growthStages() (stages []stage) {
	var planned []Load
	for _, curve := range c.growthCurves() {
		for _, s := range curve.stages() {
			s.loads = slices.DeleteFunc(s.loads, func(l Load) bool { return slices.Contains(planned, l) })
			if len(s.loads) > 0 {
				stages, planned = append(stages, s), append(planned, s.loads...)
			}
		}
	}
	return stages
}

// growthCurves returns a configuration for each curve of Config.Growth.
func (c Config) growthCurves() []Config {
	points := func(given []int, standard ...int) []int {
		if len(given) > 1 {
			return given
		}
		return standard
	}
	base := c
	base.Growth, base.Clients, base.Keys, base.Rates, base.NodeCounts = false, c.Clients[:1], c.Keys[:1], []int{0}, nil
	if len(c.NodeCounts) > 0 {
		base.Nodes = c.NodeCounts[0]
	}
	offered, clients, nodes, data := base, base, base, base
	offered.Clients = []int{overloadClients}
	offered.Rates = points(c.Rates, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000)
	clients.Clients = points(c.Clients, 1, 4, 16, 64, 256, 1000)
	nodes.NodeCounts = points(c.NodeCounts, 3, 5, 7)
	if data.Keys = points(c.Keys, dataKeys/10, dataKeys); len(c.Keys) == 1 {
		data.ValueBytes = dataValueBytes
	}
	if c.anyRunning() {
		return []Config{offered, clients, data}
	}
	return []Config{offered, clients, nodes, data}
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
