package bench

import (
	"slices"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

// Report is the content of bench.json.
type Report struct {
	Format  int       `json:"format"`
	Started time.Time `json:"started"`
	// Host describes the machine that the clients and all nodes shared, as in "linux/amd64, 2 cores".
	Host    string `json:"host"`
	Command string `json:"command,omitempty"`
	// Nodes is the size of the clusters, unless a result's Load.Nodes gives another.
	Nodes int `json:"nodes"`
	// Incomplete, if not empty, says why the benchmark ended early. Loads that it did not reach are
	// left out, and others may have fewer rounds.
	Incomplete string `json:"incomplete,omitempty"`
	// Results has every system's result for one load, then for the next.
	Results []Result `json:"results"`
}

// Load is what was asked of a system.
type Load struct {
	Workload     string `json:"workload"`
	Distribution string `json:"distribution"`
	Keys         int    `json:"keys"`
	ValueBytes   int    `json:"value_bytes"`
	Clients      int    `json:"clients"`
	// Rate is 0 for a closed loop.
	Rate     int     `json:"rate"`
	RTTMS    float64 `json:"rtt_ms"`
	AtLeader bool    `json:"at_leader"`
	// Nodes is 0 unless the benchmark varied it.
	Nodes int `json:"nodes,omitempty"`
}

// Result is one load on one system, over all rounds.
type Result struct {
	System string `json:"system"`
	Load
	Consistency kv.Consistency `json:"consistency"`
	// NotApplicable says why the load was not run.
	NotApplicable string `json:"not_applicable,omitempty"`

	// Throughput is successful operations a second. The latencies count only successful operations.
	Throughput Spread `json:"throughput"`
	P50MS      Spread `json:"p50_ms"`
	P99MS      Spread `json:"p99_ms"`
	P999MS     Spread `json:"p999_ms"`
	// CPUMicros is processor time for each successful operation, summed over the nodes. It and the
	// next two are zero where they cannot be measured.
	CPUMicros Spread `json:"cpu_us_per_op"`
	// MemoryBytes is the peak resident memory of the largest node, since it started.
	MemoryBytes Spread `json:"peak_memory_bytes"`
	// DiskBytes is the size of all nodes' data at the end of the load.
	DiskBytes Spread `json:"disk_bytes"`

	// The counts are sums over the rounds. Conflicts are compare-and-sets that lost a race.
	Succeeded  int64  `json:"succeeded"`
	Conflicts  int64  `json:"conflicts"`
	Errors     int64  `json:"errors"`
	FirstError string `json:"first_error,omitempty"`
}

// Spread is a figure over the rounds.
type Spread struct {
	Median float64   `json:"median"`
	Min    float64   `json:"min"`
	Max    float64   `json:"max"`
	Rounds []float64 `json:"rounds,omitempty"`
}

func (s *Spread) add(figure float64) {
	s.Rounds = append(s.Rounds, figure)
	sorted := slices.Sorted(slices.Values(s.Rounds))
	n := len(sorted)
	s.Median, s.Min, s.Max = (sorted[(n-1)/2]+sorted[n/2])/2, sorted[0], sorted[n-1]
}

func (r *Result) add(round tally, used usage, length time.Duration) {
	r.Succeeded += round.succeeded
	r.Conflicts += round.conflicts
	r.Errors += round.errors
	if r.FirstError == "" && round.firstError != nil {
		r.FirstError = round.firstError.Error()
	}
	r.Throughput.add(float64(round.succeeded) / length.Seconds())
	if round.latencies.TotalCount() > 0 {
		for percentile, into := range map[float64]*Spread{50: &r.P50MS, 99: &r.P99MS, 99.9: &r.P999MS} {
			into.add(milliseconds(time.Duration(round.latencies.ValueAtPercentile(percentile)) * time.Microsecond))
		}
	}
	if used.cpu > 0 && round.succeeded > 0 {
		r.CPUMicros.add(float64(used.cpu.Microseconds()) / float64(round.succeeded))
	}
	r.MemoryBytes.add(float64(used.peakMemory))
	r.DiskBytes.add(float64(used.disk))
}
