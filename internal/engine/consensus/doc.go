// Package consensus replicates a state machine with hashicorp/raft. Several groups may share one
// process, one Pebble database, one write-ahead log and one peer transport.
//
// In this package, "the library" is hashicorp/raft, "the machine" is the caller's [StateMachine], and "the
// state" is what the machine has written to Pebble. An entry packs several commands. A promise is a vote or
// an acknowledgement of entries. The founders are the members of a group's first configuration. "Release 1"
// is Ordo's first release, whose nodes may run beside newer ones during an upgrade (legacy.go).
//
// # Invariants
//
//  1. An entry counts as committed only once it is synced on a majority. A leader writes its own
//     copy while the followers write theirs, and hides their answers from the library until its
//     own is synced too (logsync.go, transport.accept). Entries are synced in the node's
//     write-ahead log, and reach the group's raft-boltdb file in batches (wal.go, checkpoint.go).
//  2. Each batch of state carries a mark: the index, term and configuration that it reflects.
//     Whatever Pebble has flushed is therefore a snapshot, and no other is ever written (apply.go).
//  3. The log is cut only below what Pebble has flushed (compact.go).
//  4. A snapshot from the leader replaces the state by one ingestion, which no View overlaps
//     (install.go).
//  5. A command takes effect in the term in which it was submitted, or not at all.
//  6. [Group.Leading] is true only once the leader has applied an entry of its own term, and with it
//     all that earlier leaders committed.
//  7. A read barrier counts only probes that were sent after it began, and only voters.
//     Group.ReadBarrier says why a read that follows it is linearizable.
//  8. A node that may have forgotten a promise takes no part in Raft until other nodes have given it
//     a term and a log end that bound what it forgot. From then on it votes only in later terms, and
//     only for logs that are at least as up to date (trust.go, admission.go).
//  9. Memory is bounded in bytes: the queue of commands, the cache of entries, each request, and
//     each batch of effects and of results, give or take one command. The machine bounds what one
//     command does.
//
// # Nodes that lose data
//
// Raft assumes that a node never forgets. A node here suspects that it has when its files do not
// fit together (startup.go), when it is empty and a peer knows that the group has run, or when a peer has
// seen it further on than it is (witness.go). It then waits for a leader whom a majority of the
// other voters confirms, takes that leader's term and last entry as its bounds, and is refilled like
// any follower. An empty node founds the group only if a majority of the founders is empty too, and
// none that answers knows of an election.
//
// # Assumptions
//
// Disks. A sync that returns has made the data durable, and a sector of 512 bytes is written whole or
// not at all. A disk may hang, fill or lose what was not synced (health.go). Damaged bytes are caught by
// checksums: they stop the node, or in the write-ahead log count as a lost file. Lost files are survived
// as long as a majority of the voters has kept its data, except in these cases, which look exactly like
// a sound history:
//
//   - A node is put back on an older copy, and no node that it can reach saw it after the copy was
//     taken. Peers look several times a second, and save what they saw once a second.
//   - A majority of the founders is empty, whether wiped or never started, while every node that has
//     data is out of reach. They found a second group, which stops when it meets the first.
//
// Clocks. Wall clocks play no part. Timers decide only when things are tried, with one exception: if
// a node lost data in a group of five or more voters, and some voter is out of reach, the node waits
// two election time-outs for any election that it voted in to end. That needs timers that run at
// about the same rate, and the same --election-timeout on all nodes.
//
// Operators. No two running nodes share an id. All founders are given the same ids. After --recover,
// the nodes that were left out never start on their old data. A node of release 1 keeps none of
// invariant 8, so it must not lose data while it runs beside newer nodes.
//
// # The library
//
// The package does without five parts of hashicorp/raft v1.7.3. VerifyLeader credits late replies
// and non-voters. The heartbeat fast path changes the term behind the main loop's back. A leadership
// transfer can leave a node refusing writes for ever. Log compaction keeps a divergent tail after a
// snapshot is installed. A voter refuses a candidate that its own configuration lacks, even if that
// configuration is out of date.
package consensus
