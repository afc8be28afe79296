// Package lwwstore is the lww backend: the write with the highest wall-clock timestamp wins, as in
// Cassandra and in DynamoDB's global tables.
//
// It promises that replicas converge, and no more. A write is acknowledged even if it loses, so one
// from a slow clock vanishes, and of two concurrent updates one is lost.
//
// Invariants:
//
//  1. A timestamp is the client's, or else the coordinator's clock in microseconds. It rises within
//     one process, is not stored, and never follows another node's: it is no hybrid clock.
//  2. Of two cells the winner has the higher timestamp; then a tombstone beats a value, a later
//     deletion an earlier, and greater bytes lesser. Neither a node's id nor the time now plays a part.
//  3. A PUT or DELETE replaces the whole item, with every member written before it. A PATCH writes
//     one cell for each member, or with item granularity reads the item and writes it whole.
//  4. A batch has one timestamp. It is neither atomic nor isolated.
//  5. A deleted value does not come back: a tombstone is purged only once every replica holds it,
//     and whatever was under way before that is then refused.
//
// Assumptions:
//
//   - Disks: a sync that returns has made the write durable. A node that loses its disk refills from
//     its peers, so a write is lost only with every replica that had it: one at level one, and a
//     majority at quorum. Until a wiped node's peers are all back, quorum reads may miss such a write.
//     An old copy of a directory is detected, and stops the node, only if it predates a purge.
//     Otherwise anti-entropy brings it up to date, and until then it serves its old values.
//   - Clocks: convergence needs nothing of them. The order of writes is only as good as they are: a
//     write from a fast clock hides later ones until the other clocks pass it, and a node whose clock
//     has been fast keeps stamping above that time until it restarts.
//   - Operators: every node has the same --peers ids and --replicas, or they refuse each other. No two
//     running nodes share an id. A restore can bring back a key whose tombstone has been purged.
package lwwstore
