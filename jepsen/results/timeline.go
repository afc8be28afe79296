package results

// Timeline is what happened to a cluster. Workloads that shared one have the same Timeline.
type Timeline struct {
	// Network is "namespaces" for a store that ran in them. For one that had to do without, it is
	// "loopback, since" and the reason. It is empty for the stores that never use them.
	Network string        `json:"network,omitempty"`
	Faults  []Fault       `json:"faults,omitempty"`
	Clocks  []ClockChange `json:"clocks,omitempty"`
	Events  []Event       `json:"events,omitempty"`
	// Samples are in order of time. A node that was down or silent has none.
	Samples []Sample `json:"samples,omitempty"`
	// Counters sums the nodes' own counters, such as "uncertainty_restarts", across restarts.
	Counters map[string]int64 `json:"counters,omitempty"`
}

// Fault is one window in which a nemesis acted.
type Fault struct {
	Nemesis string  `json:"nemesis"`
	StartMS float64 `json:"start_ms"`
	EndMS   float64 `json:"end_ms"`
	// Nodes are the fault's victims: for a partition, the smaller side.
	Nodes       []string `json:"nodes,omitempty"`
	Description string   `json:"description"`
	// Struck is the proof that the fault took effect. If it did not, Missed says why, and the run is
	// undecided. Results from before faults were proved have neither.
	Struck *Proof `json:"struck,omitempty"`
	Missed string `json:"missed,omitempty"`
}

// Proof is what a fault was seen to do. Each kind of fault and of cluster fills in its own counts.
type Proof struct {
	// Summary gives the other fields in words.
	Summary string `json:"summary"`

	PacketsDropped   int64 `json:"packets_dropped,omitempty"`
	PacketsDelayed   int64 `json:"packets_delayed,omitempty"`
	ConnectionsReset int64 `json:"connections_reset,omitempty"`
	ConnectionsHeld  int64 `json:"connections_held,omitempty"`
	BytesHeld        int64 `json:"bytes_held,omitempty"`
	BytesDelayed     int64 `json:"bytes_delayed,omitempty"`
	ProcessesStopped int64 `json:"processes_stopped,omitempty"`
	ProcessesKilled  int64 `json:"processes_killed,omitempty"`
	BytesWiped       int64 `json:"bytes_wiped,omitempty"`
	BytesLoaded      int64 `json:"bytes_loaded,omitempty"`
	// DiskOperations counts those that were slowed, held or failed.
	DiskOperations int64 `json:"disk_operations,omitempty"`
	// Firings counts the times that a buggify point made a simulated store take an unlucky path.
	Firings int64 `json:"firings,omitempty"`
	// Preemptions counts the times that a simulated goroutine was held up.
	Preemptions int64 `json:"preemptions,omitempty"`
	// TimersDelayed counts the timers of a simulated node that were made to fire late.
	TimersDelayed int64 `json:"timers_delayed,omitempty"`
	// OffsetsMS has the offset that was read back from each clock.
	OffsetsMS map[string]float64 `json:"offsets_ms,omitempty"`
	// LeaderBefore and LeaderAfter are the leader that a majority named as the fault began, and just
	// before it was healed. A sharded store has one for each shard, joined with commas.
	LeaderBefore string `json:"leader_before,omitempty"`
	LeaderAfter  string `json:"leader_after,omitempty"`
}

// ClockChange sets a node's clock, which is true until its first change.
type ClockChange struct {
	AtMS     float64 `json:"at_ms"`
	Node     string  `json:"node"`
	OffsetMS float64 `json:"offset_ms"`
	DriftPPM float64 `json:"drift_ppm,omitempty"`
	// AdmittedMS is the error that an interval clock adds to its bound.
	AdmittedMS float64 `json:"admitted_ms,omitempty"`
}

// EventKind is what an Event reports.
type EventKind string

// The kinds of event.
const (
	// LeaderChange names the new leader. Detail names the shard, if the store has several.
	LeaderChange EventKind = "leader-change"
	// CrashStop is a node that stopped itself as it should: its clock was wrong, or it could not start
	// on a full disk.
	CrashStop EventKind = "crash-stop"
	// Crash is a node that exited for any other reason. Detail has the last line that it wrote.
	Crash EventKind = "crash"
	// NemesisError is a fault that could not be injected or healed, or that did not strike.
	NemesisError EventKind = "nemesis-error"
)

// Event is something that happened at one moment.
type Event struct {
	AtMS   float64   `json:"at_ms"`
	Kind   EventKind `json:"kind"`
	Node   string    `json:"node,omitempty"`
	Detail string    `json:"detail,omitempty"`
}

// Sample is a node's state at one moment. What could not be measured is 0.
type Sample struct {
	AtMS        float64 `json:"at_ms"`
	Node        string  `json:"node"`
	MemoryBytes int64   `json:"memory_bytes,omitempty"`
	Goroutines  int64   `json:"goroutines,omitempty"`
	DataBytes   int64   `json:"data_bytes,omitempty"`
	// LogBytes is the size of the entries in the node's Raft logs.
	LogBytes int64 `json:"log_bytes,omitempty"`
	// UncertaintyRestarts is the node's total so far in the run.
	UncertaintyRestarts int64 `json:"uncertainty_restarts,omitempty"`
}

// OffsetMS returns how far a node's clock was ahead of the host's at a moment.
func (t Timeline) OffsetMS(node string, atMS float64) float64 {
	offset := 0.0
	for _, c := range t.Clocks {
		if c.Node == node && c.AtMS <= atMS {
			offset = c.OffsetMS + (atMS-c.AtMS)*c.DriftPPM/1e6
		}
	}
	return offset
}

// Count returns the number of events of a kind.
func (t Timeline) Count(kind EventKind) int {
	n := 0
	for _, e := range t.Events {
		if e.Kind == kind {
			n++
		}
	}
	return n
}
