// Package raftstore is the raft backend: one Raft group, whose log orders every write.
//
// It promises strict serializability under crashes, pauses, partitions, and disks that hang or fill.
// It assumes the following; package consensus has the details.
//
//   - Disks: a sync that returns has made the data durable, a sector is written whole or not at all,
//     and a majority of the voters keeps its data. A node that loses its own stops voting until the
//     others have refilled it.
//   - Clocks: nothing. Wall clocks play no part, and no read rests on a lease.
//   - Operators: a node is not put back on an older copy of its directory while every node that has
//     seen it since is away. A majority is not started empty while the rest is away. After --recover,
//     the nodes that were left out never start on their old data.
//
// Its invariants, on top of those of the consensus package:
//
//  1. A write is one command, evaluated in log order on every node. Its version is its position in
//     the log, "index.offset", and it is acknowledged only once the leader has applied it.
//  2. A linearizable read sees state that has reached a commit index, which the leader read after
//     the request began and before it confirmed its leadership with a majority. No later leader had
//     been elected by then, so no write acknowledged earlier can be missing. A follower either
//     forwards the read, or asks the leader for that index and waits until it has applied it.
//     consensus.Group.ReadBarrier has the whole argument.
//  3. A context is a log index at or past all that its request saw or wrote. A read that carries
//     one is served only from state that has reached it.
//  4. A node sends a write again only if it is certain that the last attempt had no effect. The
//     result of a write with an idempotency key is stored in the same batch as the write.
//  5. A scan, a read-only transaction and a backup each read one state.
//  6. The watch feed is stored with the state, and holds every change after its floor.
//  7. Fencing tokens come from a counter in the state, and only rise, also across a restore. A
//     lock's time to live is counted on a monotonic timer that starts after the grant has been
//     committed. That timer decides when a lock passes on, and never in what order.
package raftstore
