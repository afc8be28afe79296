// Package hlcstore orders writes by timestamp over multi-version storage. It is the backends "hlc",
// modelled on CockroachDB, and "truetime", modelled on Spanner, which differ only in their clock.
//
// Keys are hashed over shards, each a Raft group. The node that takes a request, its gateway, gives
// it a timestamp. The shard's leaseholder evaluates the request. For a write, it replicates the
// resulting changes as a command, which the other replicas apply without evaluating it again.
//
// The other terms are CockroachDB's too. A latch is an in-memory lock on a key, held while a command is
// evaluated and queued. The timestamp cache bounds the timestamps at which each key was read. A write is
// pushed when its timestamp is raised above such a read, or above a version. A transaction refreshes a
// read by checking that the key is unchanged up to the pushed timestamp. The max offset is the assumed
// bound on the difference between two clocks, --max-offset.
//
// # Why transactions are serializable
//
// They take effect in timestamp order whatever the clocks do, because:
//
//  1. A leaseholder serves only timestamps below its lease's expiry, and the next lease starts above
//     all that it served. A command carries its lease's number and is dropped under another lease.
//  2. A read enters the timestamp cache, and then waits for the unapplied writes at or below it. A
//     write's timestamp is above the cache, whose floor is the lease's start, and above every
//     version of the keys that it touches. So nothing is ever written beneath a read.
//  3. A leaseholder that cannot tell whether a command took effect stops using its lease.
//  4. No write is given a timestamp at or below a shard's closed timestamp, so any replica can serve
//     a read there.
//
// # Why transactions are atomic
//
// A transaction on one shard is one command. A transaction across shards first writes an intent, a
// provisional value that is also a lock, on each key that it writes. It has one record, on its home
// shard, which is the lowest shard that gets an intent. Its gateway is its coordinator.
//
//  5. The transaction commits at the one command that changes its record from pending to committed,
//     and aborts at the one that removes the pending record. Both are in the home shard's log, so
//     only one of them happens. The coordinator asks to commit only when every intent is in its
//     shard's log and every read still holds at the commit timestamp.
//  6. Every intent that writes becomes a version at the one commit timestamp, which is at or above the
//     intent's own. A write that meets such an intent, or a read that meets one at or below its
//     timestamp, waits until the intent is resolved, into a version or into nothing, by what the record
//     says. A read that came before the intent has pushed it, and with it the commit, above itself (2).
//     So a read at or above the commit timestamp sees all of the transaction, and any other sees none.
//  7. The record is written before any intent on another shard, and a committed record is removed
//     only after all its intents are resolved. So an intent with no record belongs to an aborted
//     transaction, and can be dropped.
//  8. The two answers that let something be destroyed, "there is no record" and "no intent is left",
//     are given only after a command has gone through the answering shard's log under the same
//     lease. A deposed leaseholder cannot commit one, however wrong its clock is.
//  9. Shards are locked in ascending order, and a shard's keys all at once, so waits form no cycle.
//
// # What rests on clocks
//
// Only order in real time does. On "hlc", if clocks are within the max offset, a write that was
// acknowledged before a read began is at most that far above the read's timestamp. That is inside
// the read's uncertainty window, so the read restarts above the write. The last max offset of a
// lease is not used, so no two nodes serve at once. Each key is then linearizable, but writes to
// different keys may get timestamps against their real order. On "truetime", if clocks are within
// their stated error, a request's timestamp is at or above true time and no answer shows a
// timestamp until it is certainly past, which makes the store strictly serializable.
//
// A timestamp from a fast clock outlives the fault: it stays in leases, closed timestamps, the
// garbage collection threshold, versions and the stored clock bound, none of which can go back. So:
//
//  10. Every timestamp comes from a reading that the monitor has checked against a majority's
//     clocks. It is at most about the max offset ahead of them on "hlc", and 5 s on "truetime" or
//     with --crash-stop=false. A node whose clock is out of line hands its shards over.
//  11. A client's timestamp or context moves no clock, and the context in a reply is never below the
//     one in the request.
//
// # Assumptions
//
//   - Disks: as in the consensus package, which holds all replicated state. The only other file is
//     the clock bound of "hlc". Its loss cannot break serializability, which rests on 1 to 4.
//   - Clocks: a majority of the voters' clocks are right, and each node's monotonic clock runs at
//     about the right rate. A cluster of one node has the right time when it starts. If a majority's
//     clocks run ahead together and are then set back, shards wait until the clocks catch up.
//   - Operators: all nodes have the same --shards and --max-offset, --epsilon is true, and a backup
//     takes less than --gc-ttl. A node that runs Ordo's first release keeps neither invariant 8 nor 10
//     until it is upgraded.
package hlcstore
