package history

import (
	"encoding/binary"
	"slices"
)

// Key identifies a Value in a Go map: two values have the same Key exactly when they are Equal.
type Key struct {
	kind Kind
	bits uint64
	text string
}

// Key returns the identity of v. It allocates only for a collection.
func (v Value) Key() Key {
	switch kind := v.Kind(); kind {
	case KindString, KindNumber:
		return Key{kind: kind, text: v.text()}
	case KindList, KindSet, KindMap:
		return Key{kind: kind, text: v.canonical()}
	default:
		return Key{kind: kind, bits: v.bits}
	}
}

// Equal reports whether two values are the same. The order of a set or map does not matter.
func (v Value) Equal(other Value) bool {
	return v.ptr == other.ptr && v.bits == other.bits || v.equal(other)
}

func (v Value) equal(other Value) bool {
	if v.Kind() == KindString && other.Kind() == KindString {
		return v.text() == other.text()
	}
	if v.Kind() != other.Kind() || v.Len() != other.Len() {
		return false
	}
	if v.Kind() != KindList {
		return v.Key() == other.Key()
	}
	for i := range v.Len() {
		if !v.At(i).Equal(other.At(i)) {
			return false
		}
	}
	return true
}

// canonical encodes a collection so that equal ones, and no others, give the same bytes.
func (v Value) canonical() string {
	parts := make([][]byte, 0, v.Len())
	for item := range v.Items() {
		parts = append(parts, item.Key().append(nil))
	}
	for key, value := range v.Entries() {
		parts = append(parts, value.Key().append(key.Key().append(nil)))
	}
	if v.Kind() != KindList {
		slices.SortFunc(parts, slices.Compare)
	}
	return string(slices.Concat(parts...))
}

func (k Key) append(b []byte) []byte {
	b = binary.AppendUvarint(append(b, byte(k.kind)), k.bits)
	return append(binary.AppendUvarint(b, uint64(len(k.text))), k.text...)
}
