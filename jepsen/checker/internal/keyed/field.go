package keyed

import (
	"slices"

	"github.com/ordo-kv/ordo/jepsen/history"
)

// FieldKey returns the key field of an operation, which either of its entries may carry, or nil.
func FieldKey(o history.Operation) (history.Value, error) {
	switch key := o.Invoke.Key; {
	case o.Complete == nil || o.Complete.Key.IsNil():
		return key, nil
	case !key.IsNil() && !key.Equal(o.Complete.Key):
		return key, changedKey(o, key, o.Complete.Key)
	}
	return o.Complete.Key, nil
}

// HasField reports whether some client entry has a key field.
func HasField(h history.History) bool {
	for i := range h {
		if !h[i].Key.IsNil() && !h[i].IsNemesis() {
			return true
		}
	}
	return false
}

// FromField returns a history with the same positions as h, in which each value is [key value] and
// the key is that of the key field. If the values start with that key already, it returns h.
func FromField(h history.History) (history.History, error) {
	ops, err := h.Operations()
	if err != nil {
		return nil, err
	}
	paired := slices.Clone(h)
	// A cas [old new] whose old value equals its key looks like a pair, so only others count.
	repeatsKey, sawPair := true, false
	for _, o := range ops {
		key, err := FieldKey(o)
		if err != nil {
			return nil, err
		}
		if key.IsNil() {
			return nil, history.Errorf(o.Invoke, "this operation has no key field, though others have one")
		}
		if v := o.Value(); !v.IsNil() {
			repeatsKey = repeatsKey && HasKey(o.F(), v) && v.At(0).Equal(key)
			sawPair = sawPair || o.F() != "cas"
		}
		paired[o.Index].Value = history.List(key, o.Invoke.Value)
		if o.Complete != nil {
			paired[o.EndIndex].Value = history.List(key, o.Complete.Value)
		}
	}
	if repeatsKey && sawPair {
		return h, nil
	}
	return paired, nil
}
