package kv

import (
	"context"
	"time"
)

// Membership is a store with CapMembers. Any node takes these requests.
type Membership interface {
	Members(ctx context.Context) ([]Member, error)
	// AddMember returns once the node has caught up and votes. It is safe to repeat.
	AddMember(ctx context.Context, id, address string) error
	RemoveMember(ctx context.Context, id string) error
}

// Member is a node of the cluster.
type Member struct {
	ID string `json:"id"`
	// Address is the node's peer address.
	Address string `json:"address"`
	Voter   bool   `json:"voter"`
}

// Repairer is a store with CapRepair.
type Repairer interface {
	// Repair runs anti-entropy between this node and every other.
	Repair(ctx context.Context) (RepairResult, error)
}

// RepairResult says what a round of anti-entropy moved, in both directions.
type RepairResult struct {
	Keys  int64 `json:"keys"`
	Bytes int64 `json:"bytes"`
}

// Archiver is a backend that can be backed up and restored while it runs.
type Archiver interface {
	// Backup emits the whole cluster's data, as one snapshot if the backend orders its writes.
	// A record is valid only until emit returns.
	Backup(ctx context.Context, emit func(Record) error) error
	// Restore writes records from a backup of the same backend to the cluster. They come in
	// batches of at most MaxTxnOps records and, unless there is just one, MaxValueBytes.
	Restore(ctx context.Context, records []Record) error
}

// Record is one unit of a backup. Only the backend that wrote it knows what it means.
type Record struct {
	Key   []byte
	Value []byte
}

// ClockFault is the whole state of a node's injected clock. The zero value is a true clock.
type ClockFault struct {
	// Offset is the clock's distance from the host's, from which it then drifts.
	Offset   time.Duration
	DriftPPM float64
	// Admitted is added to the error bound that an interval clock reports. If the offset exceeds
	// that bound, the clock's intervals no longer hold the true time.
	Admitted time.Duration
}
