// Package race checks keys on which a few writes, compare-and-sets and deletes raced. Each question
// names one thing that can go wrong, where a check of linearizability would only say that something did.
//
// Every value is [key x]. A "write" has a value that is written only once, a "cas" has [old new], and
// a "delete" has nil. A "read" returns the list of values that a plain read showed. A "read-all"
// also lists those that the store keeps but shows only on request. Final reads are those that were
// made after the replicas had converged.
package race

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/judge"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/keyed"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// question looks for one anomaly on one key.
type question struct {
	ask func(*key, *tally)
	// untried says why there is no verdict if no key gave the anomaly a chance.
	untried string
}

var questions = map[string]question{
	"one-winner":      {oneWinner, "no compare-and-set won a race"},
	"keeps-writes":    {keepsWrites, "no acknowledged write was followed by a final read"},
	"stays-deleted":   {staysDeleted, "no acknowledged delete was followed by a read"},
	"shows-conflicts": {showsConflicts, "no race was followed by a final read"},
	"one-value":       {oneValue, "no read returned a value"},
}

// Questions returns the name of every question.
func Questions() []string { return slices.Sorted(maps.Keys(questions)) }

// tally counts the chances that an anomaly had, and the times that it was seen.
type tally struct {
	chances, seen int
	examples      judge.Examples
}

func (t *tally) report(k *key, name, explanation string, ops ...history.Operation) {
	t.seen++
	t.examples.Add(name, k.name, explanation, ops...)
}

// Check asks the named questions, or all if none is named. The amounts are "chances" and
// "violations", and "lost" for keeps-writes. The verdict is Unknown if a question had no chance to
// fail and no other failed.
func Check(ctx context.Context, h history.History, asked []string) (checker.Result, error) {
	if len(asked) == 0 {
		asked = Questions()
	}
	return judge.Run(ctx, h, func(ops []history.Operation) (checker.Result, error) {
		keys, err := split(ops)
		if err != nil {
			return checker.Result{}, err
		}
		var examples judge.Examples
		amounts, untried := map[string]float64{}, ""
		for _, name := range asked {
			q, known := questions[name]
			if !known {
				return checker.Result{}, fmt.Errorf("unknown question %q: choose from %v", name, Questions())
			}
			var t tally
			for _, k := range keys {
				q.ask(k, &t)
			}
			if t.chances == 0 {
				untried = q.untried
			}
			if name == "keeps-writes" {
				amounts["lost"] = float64(t.seen)
			}
			amounts["chances"] += float64(t.chances)
			amounts["violations"] += float64(t.seen)
			examples = append(examples, t.examples...)
		}
		if len(examples) == 0 && untried != "" {
			return judge.Unknown(untried), nil
		}
		return examples.Result(amounts), nil
	})
}

// key is the operations on one key, each list in order of invocation.
type key struct {
	name string
	// updates has the writes and compare-and-sets, however they ended. deletes leaves out those that
	// failed, and reads has only those that succeeded.
	updates, deletes, reads []history.Operation
}

func split(ops []history.Operation) ([]*key, error) {
	parts, err := keyed.Split(ops, keyed.PairKey)
	if err != nil {
		return nil, err
	}
	keys := make([]*key, len(parts))
	for i, part := range parts {
		k := &key{name: part.Key.Name()}
		for _, o := range part.Ops {
			if err := k.add(o); err != nil {
				return nil, err
			}
		}
		keys[i] = k
	}
	return keys, nil
}

func (k *key) add(o history.Operation) error {
	switch o.F() {
	case "write", "cas":
		if argument := o.Invoke.Value.At(1); o.F() == "cas" && !keyed.IsPair(argument) {
			return history.Errorf(o.Invoke, "the value of a cas must be [old new], not %s", judge.Brief(argument))
		}
		k.updates = append(k.updates, o)
	case "delete":
		if o.Type() != history.Fail {
			k.deletes = append(k.deletes, o)
		}
	case "read", "read-all":
		if o.Type() != history.OK {
			return nil
		}
		if values := o.Value().At(1); values.Kind() != history.KindList && values.Kind() != history.KindSet {
			return history.Errorf(o.Complete, "the read returns %s, which is not a list of values", judge.Brief(values))
		}
		k.reads = append(k.reads, o)
	default:
		return history.Errorf(o.Invoke, "%q is none of write, cas, delete, read and read-all", o.F())
	}
	return nil
}

// written returns the value that a write or a compare-and-set stores.
func written(o history.Operation) history.Value {
	if o.F() == "cas" {
		return o.Invoke.Value.At(1).At(1)
	}
	return o.Invoke.Value.At(1)
}

func returned(read history.Operation) []history.Value {
	return slices.Collect(read.Value().At(1).Items())
}

func shows(read, update history.Operation) bool {
	return slices.ContainsFunc(returned(read), written(update).Equal)
}
