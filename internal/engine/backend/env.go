// Package backend is what a node hands to the store that it runs.
package backend

import (
	"context"
	"log/slog"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/internal/engine/peer"
	"github.com/ordo-kv/ordo/kv"
)

// Open starts a backend. It registers the backend's handlers on env.Peers, and does not wait for
// other nodes. The caller closes env.Peers after the store.
type Open func(env Env) (kv.Store, error)

// Env is a backend's whole outside world.
type Env struct {
	ID string
	// Members holds the sorted ids of the nodes that the cluster is founded with, this one
	// included. A backend with membership changes reads it on its first start only.
	Members []string
	// Join makes a new node wait to be added to a running cluster, rather than found one.
	Join bool
	// Recover forces Members on a stopped cluster that has lost its quorum.
	Recover bool
	// Restarted is set if the backend has been opened in Dir before, so that an empty Dir is a loss.
	Restarted bool

	// Dir is the backend's own directory on FS. Unless SimulatedDisk is set, it also exists on the
	// host's file system, where bbolt keeps the Raft logs.
	Dir string
	FS  vfs.FS
	// SimulatedDisk keeps everything on FS. bbolt cannot run there, so a stand-in with the same
	// sync semantics holds the Raft logs.
	SimulatedDisk bool
	// Disk tracks the writes to Dir. Watch, WriteWhenSpace and DiskFault use it.
	Disk *DiskMonitor
	// Clock is the only source of wall time. Time-outs use Go's monotonic timers.
	Clock clock.Source
	// ClockError bounds Clock's distance from true time, or says why there is no bound.
	ClockError func() (time.Duration, error)
	Peers      *peer.Transport

	Log     *slog.Logger
	Metrics prometheus.Registerer
	// Stop ends the process with a non-zero status and the cause. It does not block, and may be
	// called more than once.
	Stop func(cause error)

	Options Options
}

// RepairAdvice ends an error about data that a node cannot use.
const RepairAdvice = "Move this node's data directory away and run the same `ordo serve` again: the other members " +
	"refill the node. If there are none, follow that with `ordo restore`"

// Resigner is a store that can hand its leadership over before it is closed.
type Resigner interface {
	Resign(ctx context.Context) error
}

// Status returns the part of a node's status that all backends share. The node adds the backend's
// name.
func (env Env) Status(members []string, capabilities []kv.Capability) kv.Status {
	status := kv.Status{
		ID:           env.ID,
		Capabilities: capabilities,
		Peers:        []kv.PeerStatus{},
		Clock:        kv.ClockStatus{Wall: env.Clock.Now().UTC()},
		Counters:     map[string]int64{},
	}
	for _, id := range members {
		if id != env.ID {
			status.Peers = append(status.Peers, kv.PeerStatus{
				ID: id, Address: env.Peers.Address(id), Reachable: env.Peers.Reachable(id),
			})
		}
	}
	return status
}
