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
	succeeded := make(map[string]bool) // by f
	allPairs, invoked, keyField := true, false, false
	for i := range o.History {
		op := &o.History[i]
		switch {
		case op.IsNemesis():
			continue
		case op.Type == history.Invoke:
			invoked = true
		case !succeeded[op.F]:
			succeeded[op.F] = op.Type == history.OK
		}
		keyField = keyField || !op.Key.IsNil()
		if allPairs && op.Type == history.OK {
			allPairs = op.F != "cas" && op.Value.Len() == 2 && op.Value.At(0).Len() == 0
		}
	}
	if keyField && r.Model != "kv" {
		notes = append(notes, "the entries have a key field, so each key is taken for an object of its own")
	}
	switch o.Result.Verdict {
	case checker.Valid:
		for _, f := range slices.Sorted(maps.Keys(succeeded)) {
			if !succeeded[f] && f != "" {
				notes = append(notes,
					fmt.Sprintf("no %.40q succeeded, so the verdict says nothing about that operation", f))
			}
		}
	case checker.Invalid:
		oneObject := strings.HasSuffix(r.Model, "register") || strings.HasSuffix(r.Model, "mutex")
		if allPairs && oneObject && !keyField && !r.Options.Independent {
			notes = append(notes, "every value is a pair; if they are [key value], use --independent")
		}
		if !invoked {
			notes = append(notes,
				"the history has no invocations, so each operation is taken to follow the one before it")
		}
	}
	return notes
}
