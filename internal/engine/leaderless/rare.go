package leaderless

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("leaderless")

	readRepaired     = paths.Path("a read repaired a replica before it answered")
	readSpeculated   = paths.Path("a read asked further replicas because one was slow")
	hintKept         = paths.Path("a hint was kept for a replica")
	hintsDelivered   = paths.Path("hints were delivered")
	antiEntropyMoved = paths.Path("anti-entropy fetched records")
	nodeRefilled     = paths.Path("an empty node was refilled with records")

	buggifyShortMessage = paths.Point(2, "a scan, a repair or a handoff was cut after one record")
	buggifyHintsFull    = paths.Point(4, "a hint was refused for lack of room")

	purgePaths = rare.NewGroup("tombstones")

	tombstonePurged = purgePaths.Path("a tombstone was purged")
	writeFenced     = purgePaths.Path("a write from before a purge was refused")
	hintOutdated    = purgePaths.Path("a hint from before a purge was dropped")
	fenceLearned    = purgePaths.Path("a new disk learned of a purge")
)
