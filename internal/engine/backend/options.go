package backend

import (
	"time"

	"github.com/spf13/pflag"
)

// Options are the backends' settings. Each backend reads and validates its own.
type Options struct {
	ElectionTimeout time.Duration
	SnapshotEntries uint64
	LogBytes        int64
	BatchBytes      int
	CacheBytes      int64
	DiskTimeout     time.Duration

	Shards    int
	MaxOffset time.Duration
	CrashStop bool
	GCTTL     time.Duration
	PushDelay time.Duration

	Replicas       int
	RepairInterval time.Duration
	Granularity    string
	MaxFuture      time.Duration
	TombstoneGrace time.Duration
	SloppyQuorum   bool
	MaxSiblings    int
	MaxRevisions   int
}

// DefaultOptions returns the settings of a node that is given no flags.
func DefaultOptions() Options {
	return Options{
		ElectionTimeout: 500 * time.Millisecond,
		SnapshotEntries: 8192,
		LogBytes:        32 << 20,
		BatchBytes:      4 << 20,
		DiskTimeout:     3 * time.Second,
		CacheBytes:      128 << 20,
		Shards:          3,
		MaxOffset:       500 * time.Millisecond,
		CrashStop:       true,
		GCTTL:           10 * time.Minute,
		PushDelay:       100 * time.Millisecond,
		Replicas:        3,
		RepairInterval:  2 * time.Second,
		Granularity:     "cell",
		MaxFuture:       time.Hour,
		TombstoneGrace:  time.Hour,
		MaxSiblings:     100,
		MaxRevisions:    1000,
	}
}

// Bind defines a flag for each setting, whose default is the setting's present value.
func (o *Options) Bind(flags *pflag.FlagSet) {
	flags.DurationVar(&o.ElectionTimeout, "election-timeout", o.ElectionTimeout,
		"raft, hlc, truetime: silence after which a follower stands for election")
	flags.Uint64Var(&o.SnapshotEntries, "snapshot-entries", o.SnapshotEntries,
		"raft, hlc, truetime: log entries between compactions")
	flags.Int64Var(&o.LogBytes, "log-bytes", o.LogBytes, "raft, hlc, truetime: bytes of log between compactions")
	flags.IntVar(&o.BatchBytes, "batch-bytes", o.BatchBytes,
		"raft, hlc, truetime: bytes of effects after which applied writes go to the storage engine")
	flags.DurationVar(&o.DiskTimeout, "disk-timeout", o.DiskTimeout,
		"time after which a disk operation counts as hung, and the node steps aside")
	flags.Int64Var(&o.CacheBytes, "cache-bytes", o.CacheBytes,
		"memory for the storage engine's block cache and write buffers")
	flags.IntVar(&o.Shards, "shards", o.Shards, "hlc, truetime: Raft groups that keys are hashed over")
	flags.DurationVar(&o.MaxOffset, "max-offset", o.MaxOffset,
		"hlc: the most by which two nodes' clocks may differ")
	flags.BoolVar(&o.CrashStop, "crash-stop", o.CrashStop,
		"hlc: exit when the clock is past 80% of the max offset from a majority")
	flags.DurationVar(&o.GCTTL, "gc-ttl", o.GCTTL, "hlc, truetime: how long overwritten versions stay readable")
	flags.DurationVar(&o.PushDelay, "push-delay", o.PushDelay,
		"hlc, truetime: how long a request waits behind a transaction before it asks whether that one still runs")
	flags.IntVar(&o.Replicas, "replicas", o.Replicas, "lww, dvv, revtree: nodes that hold each key")
	flags.DurationVar(&o.RepairInterval, "repair-interval", o.RepairInterval,
		"lww, dvv, revtree: time between rounds of anti-entropy; 0 runs it only on request")
	flags.StringVar(&o.Granularity, "granularity", o.Granularity,
		"lww: what wins or loses on its own, cell or item")
	flags.DurationVar(&o.MaxFuture, "max-future", o.MaxFuture,
		"lww: how far ahead a client's timestamp may be; 0 allows any")
	flags.DurationVar(&o.TombstoneGrace, "tombstone-grace", o.TombstoneGrace,
		"lww: least age at which a tombstone that every replica holds is purged; 0 keeps them all")
	flags.BoolVar(&o.SloppyQuorum, "sloppy-quorum", o.SloppyQuorum,
		"dvv: let other nodes stand in for unreachable replicas")
	flags.IntVar(&o.MaxSiblings, "max-siblings", o.MaxSiblings,
		"dvv: siblings past which a client's write is refused")
	flags.IntVar(&o.MaxRevisions, "max-revisions", o.MaxRevisions, "revtree: ancestors kept for each leaf")
}
