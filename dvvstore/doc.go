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
package dvvstore
