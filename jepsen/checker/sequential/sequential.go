// Package sequential checks that readers see one client's writes in the order in which it made them.
// This is Jepsen's "sequential" workload. It looks for one breach of sequential consistency, and does
// not decide that model in general.
//
// A client writes the parts of a key one after another, each in a transaction of its own. The
// operation is a "write" or an "add", of the key or of [key part]. A "read" fetches the parts in the
// opposite order, and returns [key [part ...]] with nil for each part that it did not find. Once it
// has found a part, it must find all the rest.
package sequential

import (
	"context"
	"fmt"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check verifies that no read has nil after a part that it found. The verdict is Unknown if no read
// could have found a part. The amounts are "reads" and "bad_reads".
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		// firstWrite holds where the first write of each key that did not fail began.
		firstWrite := make(map[history.Key]int)
		var reads []history.Operation
		for _, o := range ops {
			switch value := o.Value(); {
			case o.F() == "write" || o.F() == "add":
				key := o.Invoke.Value
				if keyed.IsPair(key) {
					key = key.At(0)
				}
				if _, again := firstWrite[key.Key()]; !again && o.Type() != history.Fail {
					firstWrite[key.Key()] = o.Index
				}
			case o.F() != "read":
				return checker.Result{}, history.Errorf(o.Invoke, "%q is neither a write, an add nor a read", o.F())
			case o.Type() != history.OK:
			case !keyed.IsPair(value) || value.At(1).Kind() != history.KindList && !value.At(1).IsNil():
				return checker.Result{}, history.Errorf(o.Complete,
					"the read returns %s, which is not [key [part ...]]", judge.Brief(value))
			default:
				reads = append(reads, o)
			}
		}

		var examples judge.Examples
		amounts := map[string]float64{"reads": float64(len(reads)), "bad_reads": 0}
		observed := false
		for i := 0; i < len(reads) && ctx.Err() == nil; i++ {
			read := reads[i]
			key, parts := read.Value().At(0), slices.Collect(read.Value().At(1).Items())
			found := slices.IndexFunc(parts, func(part history.Value) bool { return !part.IsNil() })
			began, written := firstWrite[key.Key()]
			observed = observed || found >= 0 || len(parts) > 0 && written && began < read.EndIndex
			if found >= 0 && slices.ContainsFunc(parts[found:], history.Value.IsNil) {
				amounts["bad_reads"]++
				examples.Add("earlier-write-missed", key.Name(), fmt.Sprintf(
					"The read at %s found %s, and then missed a part of key %s that was written before it.",
					judge.At(read), judge.Brief(parts[found]), judge.Brief(key)), read)
			}
		}
		return judge.Earned(examples.Result(amounts), observed, "no successful read could have seen a write"), nil
	})
}
