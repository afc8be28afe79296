package hlcstore

import "github.com/ordo-kv/ordo/internal/leaf/rare"

var (
	paths = rare.NewGroup("hlcstore")

	rareStaleCommand     = paths.Path("a command was dropped because its lease had changed")
	rareUnknownOutcome   = paths.Path("a leaseholder stopped serving after a command of unknown outcome")
	rareMissingRecord    = paths.Path("the absence of a transaction record was confirmed through the log")
	rareAlreadyResolved  = paths.Path("the absence of a committed transaction's intents was confirmed through the log")
	rareAbortedByWaiter  = paths.Path("a waiter asked to abort a transaction whose coordinator was silent")
	rareResolvedByWaiter = paths.Path("a waiter resolved an intent of a committed transaction")
	rareSweptRecord      = paths.Path("the sweep finished an abandoned transaction")
	rareCommitRepeated   = paths.Path("a coordinator repeated a commit of unknown outcome")
	rareRefreshFailed    = paths.Path("a transaction restarted because its reads no longer held")
	rareClockJump        = paths.Path("a node refused a reading of its clock after a jump")
	rareClockHandOver    = paths.Path("a node handed a shard over because of its clock")

	buggifyPresumedGone = paths.Point(2, "a running coordinator was taken for gone")
	buggifyNoCleanUp    = paths.Point(4, "a coordinator left its intents to waiters and the sweep")
	buggifyEviction     = paths.Point(4, "the timestamp cache forgot its older reads")
	buggifyLeaseEnded   = paths.Point(100, "a leaseholder stopped serving without cause")
	buggifyLateCommand  = paths.Point(30, "a command was held up between its evaluation and the log")
)
