// Package dvvstore is the dvv backend: concurrent writes are all kept, as siblings, until a write
// that has seen them replaces them, as in Dynamo, Riak and Voldemort. It also serves CRDTs.
//
// It promises that replicas converge, and that no acknowledged write is dropped unless a later
// write had seen it.
//
// Invariants:
//
//  1. A dot is never issued twice. One replica numbers a write from its own latest copy, under a
//     name that is new with each process, and syncs it before sending it anywhere. A wipe, a restore
//     or a copied data directory therefore brings a new name.
//  2. A write replaces the values that its context covers, and no others. A PUT with no context
//     replaces nothing. A DELETE with no context reads the key first, and replaces what it read.
//  3. A context covers no live value that its holder has not read or written, and fits one key only.
//  4. A deleted key keeps its version vector for ever, so a delete is never undone.
//  5. Limits on siblings and size refuse a client's write, never a merge.
//  6. The context that a write returns covers the one that it was sent. A read ignores the context that
//     it is sent, and returns one that covers exactly what it shows. If it covered more, a value
//     computed from a stale read would replace newer values that it does not include.
//
// Assumptions:
//
//   - Disks: a sync that returns has made the write durable. A node that loses its disk refills from
//     its peers, so a write is lost only with every replica that had it: one at level one, and a
//     majority at quorum. Until a wiped node's peers are all back, quorum reads may miss such a write.
//     An old copy of a directory is not detected. It cannot reuse a dot (invariant 1), and serves its
//     old values until anti-entropy has brought it up to date.
//   - Clocks: nothing. They only order siblings for display, and choose the winner for the lww resolver
//     and for a register CRDT.
//   - Operators: every node has the same --peers ids and --replicas, or they refuse each other. No two
//     running nodes share an id. They also agree on --sloppy-quorum. Clients send back only
//     contexts that the cluster gave them.
package dvvstore
