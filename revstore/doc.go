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
package revstore
