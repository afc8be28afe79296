// Package consensus replicates a state machine with hashicorp/raft. Several groups may share one
// process, one Pebble database and one peer transport.
//
// It keeps these invariants:
//
//  1. An entry counts as committed only once it is synced on a majority. A leader writes its own
//     copy while the followers write theirs, and hides their answers from the library until its
//     own is synced too.
//  2. Each batch of state carries the index, term and configuration that it reflects. Whatever
//     Pebble has flushed is therefore a snapshot, and no other is ever written.
//  3. The log is cut only below what Pebble has flushed.
//  4. A snapshot from the leader replaces the state by one ingestion, which no View overlaps.
//  5. A command takes effect in the term in which it was submitted, or not at all.
//  6. A node is Leading only once it has applied an entry of its own term, and with it all that
//     earlier leaders committed.
//  7. A read barrier counts only probes that were sent after it began, and only voters.
//
// It does without four parts of the library, at v1.7.3. VerifyLeader credits late replies and
// non-voters. The heartbeat fast path changes the term behind the main loop's back. A leadership
// transfer can leave a node refusing writes for ever. Log compaction keeps a divergent tail after
// a snapshot is installed.
package consensus
