// Package revstore is the revtree backend: a key's revisions form a tree, as in CouchDB.
//
// It promises that replicas converge on one winner, and that losing revisions stay readable.
//
// Invariants:
//
//  1. A revision's id is a hash of its parent, its value and whether it is a deletion. The same edit
//     made on two nodes is one revision.
//  2. A write extends a leaf of one replica's tree, after reading as many replicas as its level
//     asks. If the parent it names is no leaf there, it is refused. Two replicas may each accept a
//     child of one parent.
//  3. A merge is the union of two trees: it fast-forwards where one extends the other, and else
//     branches. It drops a leaf's value only if the other tree has a child of that leaf.
//  4. The winner is a live leaf before a deleted one, then the deepest, then the greatest id.
//     No clock plays a part.
//  5. Each leaf keeps --max-revisions ancestors, without their values. Within that depth a merge is
//     commutative, associative and idempotent. A replica that is further behind can bring an ancestor
//     back as a losing branch: replicas still converge, and nothing is lost.
//  6. A context names the live leaves that one reply showed or wrote. That of a write names the child
//     of the leaves that it was sent, or after a delete says that the key is absent. A read ignores the
//     context that it is sent.
//
// Assumptions:
//
//   - Disks: a sync that returns has made the write durable. A node that loses its disk refills from
//     its peers, so a write is lost only with every replica that had it: one at level one, and a
//     majority at quorum. Until a wiped node's peers are all back, quorum reads may miss such a write.
//     An old copy of a directory is not detected. It serves its old revisions, and may accept a child
//     of one as a new branch, until anti-entropy has brought it up to date.
//   - Clocks: nothing.
//   - Operators: every node has the same --peers ids and --replicas, or they refuse each other. No two
//     running nodes share an id. They also agree on --max-revisions.
package revstore
