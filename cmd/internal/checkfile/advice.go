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
	successes := make(map[string]int) // by f
	allPairs, invoked, keyField := true, false, false
	for i := range o.History {
		switch op := &o.History[i]; {
		case op.IsNemesis():
			continue
		case op.Type == history.Invoke:
			invoked = true
		case op.Type == history.OK:
			successes[op.F]++
			allPairs = allPairs && op.F != "cas" && op.Value.Len() == 2 && op.Value.At(0).Len() == 0
		default:
			successes[op.F] += 0
		}
		keyField = keyField || !o.History[i].Key.IsNil()
	}
	if keyField && r.Model != "kv" {
		notes = append(notes, "the entries have a key field, so each key is taken for an object of its own")
	}
	switch o.Result.Verdict {
	case checker.Valid:
		for _, f := range slices.Sorted(maps.Keys(successes)) {
			if successes[f] == 0 && f != "" {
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
