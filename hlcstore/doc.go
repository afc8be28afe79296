// Package hlcstore orders writes by timestamp over multi-version storage. It is the backends "hlc",
// modelled on CockroachDB, and "truetime", modelled on Spanner, which differ only in their clock.
//
// Keys are hashed over shards, each a Raft group. The node that takes a request, its gateway,
// stamps it. The shard's leaseholder evaluates it, and replicates the outcome if it is a write.
//
// Transactions are serializable in timestamp order whatever the clocks do, because:
//
//  1. A leaseholder serves only timestamps below its lease's expiry, and the next lease starts at
//     or above all that it served. A write carries its lease's number and is dropped under another.
//  2. A read enters the timestamp cache, and then waits for the stamped writes at or below it. A
//     write is stamped above the cache, whose floor is the lease's start, and above every version
//     of the keys that it touches. So nothing is ever written beneath a read.
//  3. A leaseholder that cannot tell whether a write took effect gives up its lease.
//  4. A transaction across shards leaves intents, which block whoever might have to see them. It
//     commits when its record says so, at a timestamp up to which all its reads still hold. The
//     record exists before any other shard's intent, and a committed one outlives them all, so an
//     intent with no record is aborted.
//  5. Shards are locked in ascending order, and a shard's keys all at once, so waits form no cycle.
//  6. No write is stamped at or below a shard's closed timestamp, so any replica can read there.
//
// Order in real time does rest on clocks. On "hlc", if clocks are within the max offset, a write
// that was acknowledged before a read began is at most that far above the read's timestamp: inside
// its uncertainty window, where it restarts the read. The last max offset of a lease is not used,
// so no two nodes serve at once. Each key is then linearizable, but writes to different keys may be
// stamped against their real order. On "truetime", if clocks are within their stated error, a
// request is stamped at or above true time and no answer shows a timestamp until it is certainly
// past, which makes the store strictly serializable.
package hlcstore
