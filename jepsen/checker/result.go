// Package checker holds what every history checker returns. The checkers are in its subpackages.
package checker

// Verdict is a checker's answer.
type Verdict string

// The verdicts. A time-out, a memory limit, a search that gives up, or a history in which nothing
// was observed gives Unknown, never Valid.
const (
	Valid   Verdict = "true"
	Invalid Verdict = "false"
	Unknown Verdict = "unknown"
)

// And combines two verdicts: Invalid beats Unknown, which beats Valid.
func (v Verdict) And(other Verdict) Verdict {
	switch {
	case v == Invalid || other == Invalid:
		return Invalid
	case v == Valid && other == Valid:
		return Valid
	default:
		return Unknown
	}
}

// Result is a verdict with its evidence.
type Result struct {
	Verdict Verdict `json:"verdict"`
	// Reason says why the verdict is Unknown.
	Reason string `json:"reason,omitempty"`
	// NothingObserved says that the verdict is Unknown because no operation could have shown an
	// anomaly, and not because the check gave up.
	NothingObserved bool `json:"nothing_observed,omitempty"`
	// Notes tell a person how the history was read, or what the verdict leaves out.
	Notes []string `json:"notes,omitempty"`
	// Anomalies holds at least one example when the verdict is Invalid. It need not hold them all.
	Anomalies []Anomaly `json:"anomalies,omitempty"`
	// RuledOut names the consistency levels that the history cannot satisfy.
	RuledOut []string `json:"ruled_out,omitempty"`
	// Amounts says how much went wrong, under names such as "lost" and "stale_reads".
	Amounts map[string]float64 `json:"amounts,omitempty"`
}

// Anomaly is one violation, with a small set of operations that suffices to show it.
type Anomaly struct {
	// Type is the anomaly's usual name, such as "stale-read" or "G-single".
	Type string `json:"type"`
	// Key is the key concerned, if there is just one.
	Key         string     `json:"key,omitempty"`
	Explanation string     `json:"explanation"`
	Ops         []Evidence `json:"ops"`
	// Cycle is set when the anomaly is a cycle of dependencies among Ops.
	Cycle []Edge `json:"cycle,omitempty"`
}

// Evidence is one operation of an anomaly, in the form in which a person reads it.
type Evidence struct {
	// Index and EndIndex are the positions in the history of the invocation and of the completion.
	// EndIndex is -1 if the operation never completed.
	Index    int `json:"index"`
	EndIndex int `json:"end_index"`
	// Line and EndLine are the same as lines of the file, or 0 where there is none.
	Line    int `json:"line,omitempty"`
	EndLine int `json:"end_line,omitempty"`
	// Time and EndTime are nanoseconds on the history's clock, or 0 if it has no times.
	Time    int64  `json:"time,omitempty,string"`
	EndTime int64  `json:"end_time,omitempty,string"`
	Process string `json:"process"`
	Node    string `json:"node,omitempty"`
	// Type is "ok", "fail" or "info".
	Type  string `json:"type"`
	F     string `json:"f"`
	Value string `json:"value"`
}

// Edge says that one operation of an anomaly must come before another.
type Edge struct {
	// From and To index Anomaly.Ops.
	From int `json:"from"`
	To   int `json:"to"`
	// Kind is "ww", "wr", "rw", "process" or "realtime".
	Kind        string `json:"kind"`
	Explanation string `json:"explanation"`
}
