package dvvstore

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"

	"github.com/ordo-kv/ordo/clock/dvv"
	"github.com/ordo-kv/ordo/kv"
)

// resolver folds siblings, oldest first, into one value. It stores nothing: the client settles the
// conflict by writing the value back with the read's context.
type resolver func(siblings []kv.Sibling) ([]byte, error)

func resolverNamed(name string) (resolver, error) {
	switch name {
	case "":
		return nil, nil
	case "lww":
		return func(siblings []kv.Sibling) ([]byte, error) { return siblings[len(siblings)-1].Value, nil }, nil
	case "union":
		return union, nil
	default:
		return nil, kv.ErrInvalid.Refuse("%.40q is not a resolver: use lww or union", name)
	}
}

func byTime(a, b dvv.Sibling) int {
	if order := cmp.Compare(stampOf(a.Value), stampOf(b.Value)); order != 0 {
		return order
	}
	return bytes.Compare(a.Value, b.Value)
}

// union joins JSON arrays. Elements are the same if their text is, spaces apart.
func union(siblings []kv.Sibling) ([]byte, error) {
	var distinct [][]byte
	seen := map[string]bool{}
	for _, sibling := range siblings {
		var (
			compact  bytes.Buffer
			elements []json.RawMessage
		)
		valid := json.Compact(&compact, sibling.Value) == nil && json.Unmarshal(compact.Bytes(), &elements) == nil
		if !valid || elements == nil {
			return nil, kv.ErrConflict.Refuse("the union resolver joins JSON arrays, and sibling %s is not one",
				sibling.Version)
		}
		for _, element := range elements {
			if !seen[string(element)] {
				seen[string(element)], distinct = true, append(distinct, element)
			}
		}
	}
	return slices.Concat([]byte("["), bytes.Join(distinct, []byte(",")), []byte("]")), nil
}
