// Package results is the saved outcome of test runs: the formats of result.json and results.json.
//
// Times called AtMS, StartMS or EndMS are milliseconds on the clock of the run's history, whose
// own times are nanoseconds. Paths use forward slashes, and are relative to the file's folder.
package results

import (
	"time"

	"github.com/ordo-kv/ordo/jepsen/checker"
)

// Promise says whether a store did what it promises.
type Promise string

// The outcomes of a run.
const (
	Held   Promise = "held"
	Broken Promise = "broken"
	// Unknown is also the outcome of a run that is not applicable, or could not be made.
	Unknown Promise = "unknown"
)

// Run is one workload on one store under one nemesis.
type Run struct {
	Format   int    `json:"format"`
	Backend  string `json:"backend"`
	Workload string `json:"workload"`
	// Nemesis joins the names of combined nemeses with commas.
	Nemesis string  `json:"nemesis"`
	Seed    int64   `json:"seed"`
	Promise Promise `json:"promise"`
	// Checks has the verdict of every check, promised or not.
	Checks  map[string]checker.Verdict `json:"checks"`
	Ops     Ops                        `json:"ops"`
	History string                     `json:"history"`

	// Simulated marks a run in simulated time, which its Command repeats exactly.
	Simulated bool `json:"simulated,omitempty"`
	// Hunted is set on a seed of a hunt.
	Hunted *Hunted `json:"hunted,omitempty"`
	// Reason says why the promise is Broken or Unknown.
	Reason string `json:"reason,omitempty"`
	// NotApplicable marks a cell that makes no sense and was not run. Reason says why.
	NotApplicable bool `json:"not_applicable,omitempty"`
	// CouldNotRun marks a cell whose cluster did not start. Reason says why.
	CouldNotRun bool `json:"could_not_run,omitempty"`
	// PromiseText is the store's promise in words.
	PromiseText string `json:"promise_text,omitempty"`
	// Findings explains Checks. The first is the workload's main check.
	Findings []Finding `json:"findings,omitempty"`
	// Method says how the workload made do without a primitive that the store lacks.
	Method  string  `json:"method,omitempty"`
	Amounts Amounts `json:"amounts"`

	Nodes   []string  `json:"nodes,omitempty"`
	Started time.Time `json:"started,omitzero"`
	// DurationMS is when the clients stopped. The final reads come later.
	DurationMS float64 `json:"duration_ms"`
	// SkewMS is set on a step of a sweep: how far one node's clock was moved.
	SkewMS *float64 `json:"skew_ms,omitempty"`
	// ClockOffsetsMS has how far each node's clock was ahead throughout the run, apart from any fault.
	ClockOffsetsMS map[string]float64 `json:"clock_offsets_ms,omitempty"`
	// ClockWaitMS is how long the clients ran on after the last fault, until the true time had passed
	// the latest that any clock had shown. It is part of DurationMS.
	ClockWaitMS float64 `json:"clock_wait_ms,omitempty"`
	// Costs is set on the first workload of a cluster that had no faults.
	Costs []Cost `json:"costs,omitempty"`
	// Command repeats the run.
	Command string `json:"command,omitempty"`
	// Logs has each node's log file.
	Logs map[string]string `json:"logs,omitempty"`
	Timeline
}

// Ops counts operations by how they ended.
type Ops struct {
	OK   int `json:"ok"`
	Fail int `json:"fail"`
	Info int `json:"info"`
}

// Finding is one check, with its evidence.
type Finding struct {
	// Check is a key of Run.Checks.
	Check string `json:"check"`
	// Promised says that the store promises to pass this check under this nemesis. A failed check
	// that was not promised is an expected anomaly.
	Promised bool `json:"promised"`
	// Emulated says that the store lacks the primitive that the check is about, so the clients stood in
	// for it with several requests. Such a check is never promised.
	Emulated bool `json:"emulated,omitempty"`
	// Command gives the same verdict when it is followed by the history's path. It is empty for
	// the checks of the cluster itself, such as "converges".
	Command string `json:"command,omitempty"`
	checker.Result
}

// Amounts says how much was lost, and what the run cost. A nil amount was not measured.
type Amounts struct {
	// Acknowledged counts acknowledged writes, and Lost those of them that were lost.
	Acknowledged int  `json:"acknowledged"`
	Lost         *int `json:"lost,omitempty"`
	// StaleReads counts reads that missed an acknowledged write, the worst by MaxStaleMS.
	StaleReads *int     `json:"stale_reads,omitempty"`
	MaxStaleMS *float64 `json:"max_stale_ms,omitempty"`
	// Served is the share, from 0 to 1, of requests that were answered during the faults, or during the
	// whole run if it had none. Each read or write is weighed by the time until its node's next.
	Served float64 `json:"served"`
	// ServedByNode is the same for the requests sent to each node.
	ServedByNode map[string]float64 `json:"served_by_node,omitempty"`
	// RecoveryMS is the longest time from the end of a fault until every node served again with no
	// further failure.
	RecoveryMS *float64 `json:"recovery_ms,omitempty"`
	// P50MS and P99MS are latencies of the operations that succeeded.
	P50MS float64 `json:"p50_ms"`
	P99MS float64 `json:"p99_ms"`
	// FaultP50MS and FaultP99MS are the same for those that began while a fault was active.
	FaultP50MS *float64 `json:"fault_p50_ms,omitempty"`
	FaultP99MS *float64 `json:"fault_p99_ms,omitempty"`
	// Noisy has the JSON names of the latencies whose sample is too small or too scattered to support them.
	Noisy []string `json:"noisy,omitempty"`
}

// Cost is what one request costs through one node of an idle cluster, at the default consistency. The
// counts come from the nodes' own counters, and are nil for a store that has none.
type Cost struct {
	// Op is "read" or "write".
	Op   string `json:"op"`
	Node string `json:"node"`
	// RoundTrips counts the rounds of messages between nodes that the request waited for, one after another.
	RoundTrips *int64 `json:"round_trips,omitempty"`
	// Syncs counts the durable commits that the request caused, on all nodes together.
	Syncs        *int64 `json:"syncs,omitempty"`
	CommitWaitMS *int64 `json:"commit_wait_ms,omitempty"`
	// LatencyMS is the median. It is nil if the sample does not support one.
	LatencyMS *float64 `json:"latency_ms,omitempty"`
}

// Finding returns the finding of a check.
func (r Run) Finding(check string) (Finding, bool) {
	for _, f := range r.Findings {
		if f.Check == check {
			return f, true
		}
	}
	return Finding{}, false
}

// Overall combines runs: Broken beats Unknown, which beats Held. Runs that are not applicable do
// not count, and no runs at all are Unknown.
func Overall(runs []Run) Promise {
	held, unknown := false, false
	for _, r := range runs {
		switch {
		case r.NotApplicable:
		case r.Promise == Broken:
			return Broken
		case r.Promise == Held:
			held = true
		default:
			unknown = true
		}
	}
	if held && !unknown {
		return Held
	}
	return Unknown
}
