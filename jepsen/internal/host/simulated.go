package host

import "time"

// Throttler is a Host that can limit the bandwidth of its links.
type Throttler interface {
	// LimitBandwidth sets the rate of every route. A rate of 0 is unlimited.
	LimitBandwidth(bytesPerSecond func(Route) int)
}

// Firewall is a Host that can tell which end opened a connection.
type Firewall interface {
	// BlockCalls holds the connections that are opened along the blocked routes, and releases all others.
	BlockCalls(blocked func(Route) bool)
}

// Buggifier is a Host that can reach the buggify points in its nodes' code.
type Buggifier interface {
	// Buggify switches on the points that the seed picks, on every node, until stop is called.
	Buggify(seed uint64) (stop func())
	// Firings returns how often the points have fired so far.
	Firings() int64
}

// DiskFault is the condition of a disk. The zero value is a healthy one.
type DiskFault struct {
	// Slow is added to each sync.
	Slow time.Duration
	// Hung makes syncs wait until it is cleared.
	Hung bool
	// Full makes writes and new files fail with ENOSPC, and the disk report no free space.
	Full bool
}

// Sync is a sync that has just begun.
type Sync struct {
	File string
	// Earlier counts the disk's earlier syncs of files of the same kind, such as Pebble's tables.
	Earlier int
}

// FaultyDisk is a Machine whose disk can fail.
type FaultyDisk interface {
	SetDiskFault(DiskFault)
	// DiskOperationsAffected returns how many operations faults have slowed, held or failed so far.
	DiskOperationsAffected() int64
	// LosePower stops the node dead, without a word to its peers. Of what it had not synced, each block
	// survives with the given chance in a hundred. The caller then kills the node's Process.
	LosePower(keepPercent int)
	// WatchSyncs has watcher called as each sync begins, until it is set to nil. The watcher must not block.
	WatchSyncs(watcher func(Sync))
}

// FaultyScheduler is a Machine that can hold up single threads and timers of its node, as a busy
// operating system does.
type FaultyScheduler interface {
	// SetPreemption holds a thread up at one in so many of its uses of a mutex, or never if that is 0.
	SetPreemption(oneIn int, longest time.Duration)
	// Preemptions returns how often that has happened so far.
	Preemptions() int64
	// DelayTimers makes each timer that is set from now on, for more than above, fire late.
	DelayTimers(above, by time.Duration)
	// TimersDelayed returns how many timers have been set to fire late so far.
	TimersDelayed() int64
}

// FatalError says that a simulated node brought down the process that it shared with the harness.
type FatalError string

func (e FatalError) Error() string { return string(e) }
