package driver

import "github.com/ordo-kv/ordo/jepsen/history"

// lostForGood counts the writes of a register history that were acknowledged, that no read ever
// returned, and in whose place a final read returned a value that was acknowledged before they began.
//
// The checker takes any later read as that proof. It therefore also counts a write that stale reads
// missed and that a later write then rightly replaced, although the store never dropped it.
func lostForGood(ops []history.Operation) (lost int) {
	byKey := map[history.Key][]history.Operation{}
	for _, o := range ops {
		if o.Type() != history.Fail {
			key := o.Invoke.Value.At(0).Key()
			byKey[key] = append(byKey[key], o)
		}
	}
	for _, own := range byKey {
		lost += lostOnKey(own)
	}
	return lost
}

func lostOnKey(ops []history.Operation) (lost int) {
	writes, seen := map[history.Key]history.Operation{}, map[history.Key]bool{}
	var final *history.Value
	for _, o := range ops {
		switch value := o.Value().At(1); o.F() {
		case "read":
			seen[value.Key()] = true
			for sibling := range value.Items() {
				seen[sibling.Key()] = true
			}
			if o.Invoke.Final {
				final = &value
			}
		case "cas":
			writes[value.At(1).Key()] = o
		default:
			if value.IsNil() {
				return 0 // The key may have been deleted, and so owes no value.
			}
			writes[value.Key()] = o
		}
	}
	if final == nil {
		return 0
	}
	survivor, written := writes[final.Key()]
	for value, o := range writes {
		if o.Type() == history.OK && !seen[value] && (final.IsNil() || written && survivor.Precedes(o)) {
			lost++
		}
	}
	return lost
}
