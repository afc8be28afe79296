// Package planted switches on known bugs, to prove that the harness catches them. They exist only
// in a binary built with the "planted" tag; in any other, On is false and the compiler drops them.
package planted

// Bug names a planted bug.
type Bug string

// The planted bugs.
const (
	ReadWithoutQuorum    Bug = "read-without-quorum"
	AckBeforeReplication Bug = "ack-before-replication"
	RetryAppliedTwice    Bug = "retry-applied-twice"
	NoUncertaintyWindow  Bug = "no-uncertainty-window"
	NoTimestampCache     Bug = "no-timestamp-cache"
	NoCommitWait         Bug = "no-commit-wait"
	NoReadRepair         Bug = "no-read-repair"
	SiblingsDropped      Bug = "siblings-dropped"
	LosingBranchDropped  Bug = "losing-branch-dropped"
	DependenciesIgnored  Bug = "dependencies-ignored"
	WipedNodeVotes       Bug = "wiped-node-votes"
	AbortFromLocalState  Bug = "abort-from-local-state"
	RetryRewindsSession  Bug = "retry-rewinds-session"
)

// Variable is the environment variable that names the bug to switch on.
const Variable = "PLANTED_BUG"
