package dvvstore

import (
	"cmp"
	"encoding/json"
	"slices"

	"github.com/ordo-kv/ordo/crdt"
	"github.com/ordo-kv/ordo/kv"
)

// fieldKinds lists the types that a map can hold.
var fieldKinds = map[kv.CRDTType]crdt.Kind{
	kv.CRDTCounter:  crdt.KindPNCounter,
	kv.CRDTSet:      crdt.KindSet,
	kv.CRDTFlag:     crdt.KindFlag,
	kv.CRDTRegister: crdt.KindLWWRegister,
	kv.CRDTMap:      crdt.KindMap,
}

// updateFields applies, in order, the updates of the fields of the map at a path.
func updateFields(m *crdt.Map, path crdt.Path, u update) error {
	for _, f := range u.Fields {
		inner := u
		inner.CRDTUpdate = f.Update
		if err := updateField(m, append(slices.Clip(path), f.Name), f, inner); err != nil {
			return err
		}
	}
	return nil
}

func updateField(m *crdt.Map, path crdt.Path, f kv.CRDTField, u update) error {
	switch {
	case f.Remove || f.Type == kv.CRDTFlag && !*u.Enable:
		return m.Remove(path, fieldKinds[f.Type], u.undoes(m))
	case f.Type == kv.CRDTFlag:
		return m.Enable(u.actor, path)
	case f.Type == kv.CRDTCounter:
		return m.Increment(u.actor, path, u.Delta)
	case f.Type == kv.CRDTRegister:
		return m.Assign(u.actor, path, *u.Value, u.timestamp())
	case f.Type == kv.CRDTMap:
		return updateFields(m, path, u)
	}
	for _, element := range u.Remove {
		if err := m.RemoveElement(path, element, u.undoes(m)); err != nil {
			return err
		}
	}
	for _, element := range u.Add {
		if err := m.Add(u.actor, path, element); err != nil {
			return err
		}
	}
	return nil
}

// field is one field of a map, as a client sees it.
type field struct {
	Name  string          `json:"name"`
	Type  kv.CRDTType     `json:"type"`
	Value json.RawMessage `json:"value"`
}

func fieldsOf(value crdt.MapValue) []field {
	nested := map[string][]field{}
	for name, inner := range value.Maps {
		nested[name] = fieldsOf(*inner)
	}
	fields := appendFields([]field{}, kv.CRDTCounter, value.Counters)
	fields = appendFields(fields, kv.CRDTSet, value.Sets)
	fields = appendFields(fields, kv.CRDTFlag, value.Flags)
	fields = appendFields(fields, kv.CRDTRegister, value.Registers)
	fields = appendFields(fields, kv.CRDTMap, nested)
	slices.SortFunc(fields, func(a, b field) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Type, b.Type))
	})
	return fields
}

func appendFields[V int64 | bool | string | []string | []field](
	fields []field, t kv.CRDTType, values map[string]V,
) []field {
	for name, value := range values {
		encoded, _ := json.Marshal(value) // none of these types can fail
		fields = append(fields, field{name, t, encoded})
	}
	return fields
}
