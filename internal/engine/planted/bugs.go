// Package planted switches on known bugs, to prove that the harness catches them. They exist only
// in a binary built with the "planted" tag; in any other, On is false and the compiler drops them.
package planted

import (
	"fmt"
	"slices"
)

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

// All lists the planted bugs.
var All = []Bug{
	ReadWithoutQuorum, AckBeforeReplication, RetryAppliedTwice, NoUncertaintyWindow, NoTimestampCache, NoCommitWait,
	NoReadRepair, SiblingsDropped, LosingBranchDropped, DependenciesIgnored, WipedNodeVotes, AbortFromLocalState,
	RetryRewindsSession,
}

// Check returns an error unless name is empty or that of a planted bug.
func Check(name string) error {
	if name != "" && !slices.Contains(All, Bug(name)) {
		return fmt.Errorf("there is no planted bug %q: choose from %v", name, All)
	}
	return nil
}

// Variable is the environment variable that names the bug to switch on.
const Variable = "PLANTED_BUG"
