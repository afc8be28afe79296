package consensus

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("consensus")

	snapshotInstalled = paths.Path("a follower installed a snapshot")
	snapshotLate      = paths.Path("a follower ignored a snapshot that came late")
	logRetained       = paths.Path("a leader kept its log for a follower that was catching up")
	logTruncated      = paths.Path("a follower dropped entries that a new leader overwrote")
	stateAheadOfLog   = paths.Path("a node started with its state ahead of its log")
	walReplayed       = paths.Path("a node replayed entries from its write-ahead log")
	entrySplit        = paths.Path("an entry was applied in several batches")
	entryResumed      = paths.Path("a node resumed an entry that a crash had left half applied")
	staleTermCommand  = paths.Path("a command reached the log in a later term, and was skipped")
	dataLossSuspected = paths.Path("a node stopped voting because it may have lost data")
	rollbackDetected  = paths.Path("a peer remembered more of a node than the node had")
	nodeAdmitted      = paths.Path("a node that could not vote was admitted")
	voteWithheld      = paths.Path("an admitted node refused a vote that its forgotten promises might forbid")
	steppedAside      = paths.Path("a node stepped aside because of its disk")

	buggifyMisrouted = paths.Point(2, "a request for the leader went to a former one")
	buggifyTransfer  = paths.Point(16, "a leader handed over without cause")
)
