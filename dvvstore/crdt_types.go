package dvvstore

import (
	"encoding"
	"encoding/json"
	"time"

	"github.com/ordo-kv/ordo/clock/hlc"
	"github.com/ordo-kv/ordo/clock/vector"
	"github.com/ordo-kv/ordo/crdt"
	"github.com/ordo-kv/ordo/kv"
)

// dataType is one type of CRDT, as functions of its encoded state. No bytes is the empty state.
type dataType struct {
	name  kv.CRDTType
	space string

	// check is for bytes from outside. The other functions take only what has passed it.
	check   func(data []byte) error
	merge   func(a, b []byte) []byte
	update  func(state []byte, u update) ([]byte, error)
	context func(state []byte) vector.Vector
	show    func(state []byte, to *json.Encoder) error
}

// update is a client's update at the replica that applies it.
type update struct {
	kv.CRDTUpdate
	change
	actor       string
	now         time.Time
	maxSiblings int
}

type withContext interface{ Context() vector.Vector }

// undoes returns what a removal undoes: what the client saw, or else all that is held.
func (u update) undoes(held withContext) vector.Vector {
	if u.hasContext {
		return u.seen
	}
	return held.Context()
}

func (u update) timestamp() hlc.Timestamp { return hlc.Timestamp{Wall: max(u.now.UnixNano(), 1)} }

type mergeable[T any] interface {
	*T
	Merge(other *T)
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

func newType[T any, P mergeable[T], V any](
	name kv.CRDTType, space string, apply func(P, update) error, value func(P) V,
) *dataType {
	load := func(state []byte) P {
		loaded := P(new(T))
		if len(state) > 0 {
			_ = loaded.UnmarshalBinary(state) // check has read it before
		}
		return loaded
	}
	save := func(loaded P) []byte {
		state, _ := loaded.MarshalBinary() // it never fails
		return state
	}
	return &dataType{
		name: name, space: space,
		check: func(data []byte) error { return P(new(T)).UnmarshalBinary(data) },
		merge: func(a, b []byte) []byte {
			merged := load(a)
			merged.Merge(load(b))
			return save(merged)
		},
		update: func(state []byte, u update) ([]byte, error) {
			next := load(state)
			err := apply(next, u)
			return save(next), err
		},
		context: func(state []byte) (seen vector.Vector) {
			if held, ok := encoding.BinaryMarshaler(load(state)).(withContext); ok {
				seen = held.Context()
			}
			return seen
		},
		show: func(state []byte, to *json.Encoder) error { return to.Encode(value(load(state))) },
	}
}

// dataTypes lists the CRDTs. Their key spaces are part of the format on disk.
var dataTypes = []*dataType{
	newType(kv.CRDTGCounter, "g", func(c *crdt.GCounter, u update) error { return c.Add(u.actor, uint64(u.Delta)) },
		(*crdt.GCounter).Value),
	newType(kv.CRDTCounter, "c", func(c *crdt.PNCounter, u update) error { return c.Add(u.actor, u.Delta) },
		(*crdt.PNCounter).Value),
	newType(kv.CRDTSet, "s", updateSet, func(s *crdt.Set) []string { return append([]string{}, s.Elements()...) }),
	newType(kv.CRDTFlag, "f", updateFlag, (*crdt.Flag).Enabled),
	newType(kv.CRDTRegister, "r", updateRegister, registerValue),
	newType(kv.CRDTMVRegister, "w", updateMVRegister,
		func(r *crdt.MVRegister) []string { return append([]string{}, r.Values()...) }),
	newType(kv.CRDTMap, "m", func(m *crdt.Map, u update) error { return updateFields(m, nil, u) },
		func(m *crdt.Map) []field { return fieldsOf(m.Value()) }),
}

func typeNamed(name kv.CRDTType) (*dataType, error) {
	for _, t := range dataTypes {
		if t.name == name {
			return t, nil
		}
	}
	return nil, kv.ErrInvalid.Refuse(
		"%.40q is not a type of CRDT: use gcounter, counter, set, flag, register, mvregister or map", name)
}

func typeOfSpace(space string) *dataType {
	for _, t := range dataTypes {
		if t.space == space {
			return t
		}
	}
	return nil
}

// updateSet removes first, so an element that is in both lists stays.
func updateSet(s *crdt.Set, u update) error {
	seen := u.undoes(s)
	for _, element := range u.Remove {
		if err := s.Remove(element, seen); err != nil {
			return err
		}
	}
	for _, element := range u.Add {
		s.Add(u.actor, element)
	}
	return nil
}

func updateFlag(f *crdt.Flag, u update) error {
	if !*u.Enable {
		return f.Disable(u.undoes(f))
	}
	f.Enable(u.actor)
	return nil
}

func updateRegister(r *crdt.LWWRegister, u update) error {
	at := u.timestamp()
	if !r.Timestamp().Less(at) {
		at = r.Timestamp().Next()
	}
	r.Set(*u.Value, at)
	return nil
}

func registerValue(r *crdt.LWWRegister) *string {
	if value, written := r.Value(); written {
		return &value
	}
	return nil
}

// updateMVRegister, like a PUT, replaces nothing if it has no context.
func updateMVRegister(r *crdt.MVRegister, u update) error {
	before := len(r.Values())
	if err := r.Set(u.actor, *u.Value, u.seen); err != nil {
		return err
	}
	if after := len(r.Values()); after > u.maxSiblings && after > before {
		return kv.ErrConflict.Refuse(
			"the register has %d values, and the limit is %d (--max-siblings): read it, and write with the context",
			before, u.maxSiblings)
	}
	return nil
}
