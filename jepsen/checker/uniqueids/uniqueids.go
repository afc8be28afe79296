// Package uniqueids checks that no two "generate" operations return the same id.
package uniqueids

import (
	"context"
	"fmt"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// Options has no fields yet.
type Options struct{}

// Check compares the ids of the operations that succeeded. With fewer than two of those, the verdict
// is Unknown. The amounts are "acknowledged", and "duplicated": how many ids repeat an earlier one.
func Check(ctx context.Context, h history.History, _ Options) (checker.Result, error) {
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		var examples judge.Examples
		amounts := map[string]float64{"acknowledged": 0, "duplicated": 0}
		first := make(map[history.Key]*history.Operation)
		for i, o := range ops {
			if o.F() != "generate" {
				return checker.Result{}, history.Errorf(o.Invoke, "%q is not a generate", o.F())
			}
			if o.Type() != history.OK {
				continue
			}
			amounts["acknowledged"]++
			id := o.Value().Key()
			if first[id] == nil {
				first[id] = &ops[i]
			} else if amounts["duplicated"]++; examples.Lacks("duplicated") {
				examples.Add("duplicated", "", fmt.Sprintf("The operations at %s and %s were both given the id %s.",
					judge.At(*first[id]), judge.At(o), judge.Brief(o.Value())), *first[id], o)
			}
		}
		return judge.Earned(examples.Result(amounts), amounts["acknowledged"] > 1, "only one id was generated"), nil
	})
}
