// Package leaderless replicates records that can be merged, as Dynamo and Cassandra do: a ring,
// quorums, read repair, hinted handoff and anti-entropy. A backend supplies the [Model].
//
// Invariants:
//
//  1. A replica's record changes only by a merge, by an edit of its own latest copy, or by a purge.
//  2. Nothing is served, acknowledged or sent from a replica before it is on that replica's disk.
//  3. A write is acknowledged once as many replicas as its level asks have it. Its error says
//     not-applied only if it was refused before any node, this one included, was handed it.
//  4. A read above level one answers only once as many replicas as its level asks hold what it
//     returns. Quorums overlap, so a later quorum read cannot go back.
//  5. A replica that started on an empty disk answers no read until it has been refilled.
//  6. The Merkle tree is a function of the records on disk, and equal records have equal bytes.
//     Replicas whose trees agree hold the same records.
//  7. A tombstone is purged only after every replica was seen to hold it, and together with a fence
//     against every message and hint that was made before that. A node whose disk is older than a
//     purge stops. See purge.go and rollback.go.
package leaderless
