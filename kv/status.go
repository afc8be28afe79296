package kv

import (
	"slices"
	"time"
)

// Capability is something that not every backend can do.
type Capability string

// The capabilities.
const (
	// CapCAS is an atomic compare-and-set across the cluster.
	CapCAS Capability = "cas"
	// CapTxn is isolated transactions with guards and every kind of operation.
	CapTxn Capability = "txn"
	// CapBatch is transactions of unguarded puts and deletes, which are not isolated.
	CapBatch           Capability = "batch"
	CapPatch           Capability = "patch"
	CapHistory         Capability = "history"
	CapIdempotency     Capability = "idempotency"
	CapSessions        Capability = "sessions"
	CapWatch           Capability = "watch"
	CapLocks           Capability = "locks"
	CapClientTimestamp Capability = "client-timestamp"
	// CapQuorums is the levels One, Quorum and All.
	CapQuorums  Capability = "quorums"
	CapSiblings Capability = "siblings"
	// CapRevisions is revision trees. A Condition then names the parent revision, and is checked
	// on one node only.
	CapRevisions Capability = "revisions"
	CapCRDT      Capability = "crdt"
	CapMembers   Capability = "members"
	CapRepair    Capability = "repair"
)

// Status is a node's view of itself and its cluster.
type Status struct {
	ID      string `json:"id"`
	Backend string `json:"backend"`
	// Leader is the id of the node that leads, if the backend has one leader and it is known.
	Leader       string       `json:"leader"`
	Capabilities []Capability `json:"capabilities"`
	// Peers lists the other nodes.
	Peers  []PeerStatus  `json:"peers"`
	Clock  ClockStatus   `json:"clock"`
	Shards []ShardStatus `json:"shards,omitempty"`
	// Counters counts events since the process started, such as "uncertainty_restarts".
	Counters map[string]int64 `json:"counters,omitempty"`
}

// Can reports whether the backend has a capability.
func (s Status) Can(c Capability) bool { return slices.Contains(s.Capabilities, c) }

// PeerStatus is what a node knows of another.
type PeerStatus struct {
	ID        string `json:"id"`
	Address   string `json:"address"`
	Reachable bool   `json:"reachable"`
	// OffsetMS is how far the peer's clock is ahead of this node's, where that is measured.
	OffsetMS *float64 `json:"offset_ms,omitempty"`
}

// ClockStatus is a node's clock.
type ClockStatus struct {
	Wall        time.Time `json:"wall"`
	MaxOffsetMS float64   `json:"max_offset_ms,omitempty"`
	EpsilonMS   float64   `json:"epsilon_ms,omitempty"`
}

// ShardStatus is one Raft group of a sharded backend.
type ShardStatus struct {
	Shard  int    `json:"shard"`
	Leader string `json:"leader"`
}
