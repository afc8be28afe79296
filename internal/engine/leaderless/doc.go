// Package leaderless replicates records that can be merged, as Dynamo and Cassandra do: a ring,
// quorums, read repair, hinted handoff and anti-entropy. A backend supplies the [Model].
//
// The node that takes a request coordinates it. [Engine.Write] sends a finished record to every
// replica (lww). [Engine.Update] has one replica derive the record from its own copy first (dvv and
// revtree). [Engine.Read] merges the copies of as many replicas as the request's level asks for.
//
// A record is all that a replica stores for one key. A level is one, quorum or all. The replicas of a key
// are also called its owners. With [Config.Sloppy], a fallback node stands in for an unreachable replica,
// and counts as one towards a level.
//
// Invariants:
//
//  1. A replica's record changes only by a merge, by an edit of its own latest copy, or by a purge.
//     All three run as jobs of the one disk writer, so no lock guards a record.
//  2. Nothing is served, acknowledged or sent from a replica before it is on that replica's disk.
//  3. A write is acknowledged once as many replicas as its level asks have it. Its error says
//     not-applied only if it was refused before any node, this one included, was handed it.
//  4. A read above level one answers only once as many replicas as its level asks hold what it
//     returns. Quorums overlap unless they are sloppy, so a later quorum read returns nothing older.
//  5. A replica that started on an empty disk answers no read until its peers have refilled it.
//  6. The Merkle tree is a function of the records on disk, and equal records have equal bytes.
//     Replicas whose trees agree hold the same records.
//  7. A replica purges a tombstone only after every replica was seen to hold it. It first sets a
//     fence, which refuses every message and hint that was made before then. A node whose disk is
//     older than a purge stops. See purge.go and rollback.go.
//  8. Memory is bounded even though a small request can touch a large record: a request accounts for
//     each record that it holds (memory.go), and a disk batch ends once its writes have filled it.
package leaderless
