package checkfile

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// advice warns of a verdict that may not mean what it seems to.
func (r Request) advice(o Outcome) (notes []string) {
	keyField := anyClientEntry(o.History, func(op *history.Op) bool { return !op.Key.IsNil() })
	if keyField && r.Model != "kv" {
		notes = append(notes, "the entries have a key field, so each key is taken for an object of its own")
	}
	if o.Result.Verdict == checker.Valid {
		for _, f := range neverSucceeded(o.History) {
			notes = append(notes, fmt.Sprintf("no %.40q succeeded, so the verdict says little about that operation", f))
		}
	}
	if o.Result.Verdict != checker.Invalid {
		return notes
	}
	oneObject := strings.HasSuffix(r.Model, "register") || strings.HasSuffix(r.Model, "mutex")
	if oneObject && !keyField && !r.Options.Independent && !anyClientEntry(o.History, succeedsWithoutKey) {
		notes = append(notes, "every value is a pair; if they are [key value], use --independent")
	}
	if !anyClientEntry(o.History, func(op *history.Op) bool { return op.Type == history.Invoke }) {
		notes = append(notes, "the history has no invocations, so each operation is taken to follow the one before it")
	}
	return notes
}

func anyClientEntry(h history.History, test func(*history.Op) bool) bool {
	for i := range h {
		if test(&h[i]) && !h[i].IsNemesis() {
			return true
		}
	}
	return false
}

// succeedsWithoutKey reports whether an entry is a success whose value does not look like [key value].
func succeedsWithoutKey(op *history.Op) bool {
	return op.Type == history.OK && (op.F == "cas" || op.Value.Len() != 2 || op.Value.At(0).Len() > 0)
}

// neverSucceeded returns, sorted, the names of the operations that ended at least once and never in OK.
func neverSucceeded(h history.History) []string {
	succeeded := make(map[string]bool)
	for i := range h {
		if op := &h[i]; op.Type != history.Invoke && op.F != "" && !op.IsNemesis() && !succeeded[op.F] {
			succeeded[op.F] = op.Type == history.OK
		}
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(succeeded)), func(f string) bool { return succeeded[f] })
}
