// Package causalstore is the causal backend, after COPS: every node holds every key and answers from
// its own disk, and a write becomes visible elsewhere only with all that came before it.
//
// It promises causal consistency with convergence, and that any single node keeps serving.
//
// An origin is the name under which a node numbers its writes: its id and a random suffix. A node's
// applied vector is a version vector over origins, which covers the writes that the node has applied.
//
// Invariants:
//
//  1. Each write has a dot, which is its origin and that origin's next number, and a Lamport time
//     above every write that its node had applied. The highest Lamport time wins a key, and the
//     greater origin breaks a tie. No wall clock plays a part.
//  2. A node's applied vector is causally closed: if it covers a write, it covers all that the writing
//     node had applied before it. For each write that it covers, the node holds that write or one that
//     beat it.
//  3. A node fetches every record that a peer has and it lacks, whoever wrote it. It makes the records
//     visible and merges the peer's vector in one step, which keeps invariant 2. A transfer that does
//     not fit in one message is staged on disk, hidden from readers, until it is complete.
//  4. A context holds a session's nearest dependencies: its last write, and what it has read since.
//     A node serves it only once its applied vector covers them, which by 2 covers the whole past.
//  5. No dot is issued twice. After a restart, a node keeps its origin only if, before its first write,
//     it has fetched from every peer, and no peer had a write of that origin which the node lacked.
//  6. Nothing is served, acknowledged or sent before it is on disk.
//  7. There is no log. The metadata is one dot for each key, and one counter for each origin.
//  8. A reply's context is never older than the request's. A read adds to it. A write returns its own
//     dot, which by 2 stands for all that the node had applied, the request's context included.
//
// Assumptions:
//
//   - Disks: a sync that returns has made the write durable. A write is acknowledged by one node, and is
//     lost if that disk is lost before a peer has fetched it. A session that had seen the write is then
//     refused by every node, and must drop its context. A wiped node, or one started on an old copy of
//     its directory, reuses no dot (invariant 5), and fetches the rest from its peers.
//   - Clocks: nothing.
//   - Operators: every node has the same --peers ids, and no two running nodes share an id. Clients
//     send back the context of their latest reply.
package causalstore
