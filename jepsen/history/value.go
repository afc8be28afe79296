package history

import (
	"iter"
	"math"
	"unsafe"
)

// Kind says what a Value holds.
type Kind uint8

// The kinds of Value. EDN keywords, symbols and characters are strings, and EDN vectors are lists,
// so that a history means the same in EDN and in JSON.
const (
	KindNil Kind = iota
	KindBool
	KindInt
	KindFloat
	// KindNumber is a number that only its text can hold: an integer past 64 bits, or a ratio.
	KindNumber
	KindString
	KindList
	KindSet
	KindMap
)

// Value is an immutable datum of a history. The zero Value is nil.
//
// It takes 16 bytes, and a list of small integers takes four more for each, because histories
// hold tens of millions of them. Compare values with Equal, and index Go maps by Key.
type Value struct {
	_ [0]func() // == would compare addresses

	// For an integer or a float, ptr is intTag or floatTag and bits is the number. Otherwise ptr
	// is the first byte or element, and bits holds the kind, the compact flag and the length.
	ptr  unsafe.Pointer
	bits uint64
}

const (
	kindShift = 56
	// compact marks a string as a keyword, and a list or set as an array of int32.
	compact    = 1 << 55
	lengthMask = compact - 1
)

var intTag, floatTag = unsafe.Pointer(new(int64)), unsafe.Pointer(new(int64))

func header(kind Kind, length int) uint64 { return uint64(kind)<<kindShift | uint64(length) }

// Int returns an integer.
func Int(n int64) Value { return Value{ptr: intTag, bits: uint64(n)} }

// Float returns a floating-point number. A whole one is an integer, since many writers of JSON do
// not tell 1.0 from 1.
func Float(f float64) Value {
	if f == math.Trunc(f) && math.Abs(f) <= 1<<53 {
		return Int(int64(f))
	}
	return Value{ptr: floatTag, bits: math.Float64bits(f)}
}

// Bool returns true or false.
func Bool(b bool) Value {
	if b {
		return Value{bits: header(KindBool, 1)}
	}
	return Value{bits: header(KindBool, 0)}
}

// String returns a string.
func String(s string) Value { return text(KindString, s) }

// Keyword returns a string that prints as an EDN keyword. It equals String(name).
func Keyword(name string) Value {
	v := String(name)
	v.bits |= compact
	return v
}

func text(kind Kind, s string) Value {
	return Value{ptr: unsafe.Pointer(unsafe.StringData(s)), bits: header(kind, len(s))}
}

// List returns a list of the items, which it copies.
func List(items ...Value) Value { return collection(KindList, items) }

// Set returns a set of the items, which it copies. It keeps their order and any duplicates.
func Set(items ...Value) Value { return collection(KindSet, items) }

// Map returns a map of alternating keys and values, which it copies. A last key with no value
// maps to nil.
func Map(keysAndValues ...Value) Value {
	items := make([]Value, len(keysAndValues)+len(keysAndValues)%2)
	copy(items, keysAndValues)
	return Value{ptr: unsafe.Pointer(unsafe.SliceData(items)), bits: header(KindMap, len(items))}
}

func collection(kind Kind, items []Value) Value {
	if len(items) == 0 {
		return Value{bits: header(kind, 0)}
	}
	for _, item := range items {
		if n, ok := item.Int(); !ok || n != int64(int32(n)) {
			own := make([]Value, len(items))
			copy(own, items)
			return Value{ptr: unsafe.Pointer(&own[0]), bits: header(kind, len(own))}
		}
	}
	small := make([]int32, len(items))
	for i, item := range items {
		small[i] = int32(item.bits)
	}
	return Value{ptr: unsafe.Pointer(&small[0]), bits: header(kind, len(small)) | compact}
}

// Kind says what v holds.
func (v Value) Kind() Kind {
	switch v.ptr {
	case intTag:
		return KindInt
	case floatTag:
		return KindFloat
	}
	return Kind(v.bits >> kindShift)
}

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.ptr == nil && v.bits == 0 }

// Int returns v if it is an integer.
func (v Value) Int() (int64, bool) {
	if v.ptr != intTag {
		return 0, false
	}
	return int64(v.bits), true
}

// Float returns v if it is a float or an integer.
func (v Value) Float() (float64, bool) {
	if v.ptr == floatTag {
		return math.Float64frombits(v.bits), true
	}
	n, ok := v.Int()
	return float64(n), ok
}

// Bool returns v if it is true or false.
func (v Value) Bool() (value, ok bool) {
	ok = v.Kind() == KindBool
	return ok && v.length() == 1, ok
}

// Text returns v if it is a string, or its name if it is a keyword.
func (v Value) Text() (string, bool) {
	if v.Kind() != KindString {
		return "", false
	}
	return v.text(), true
}

// Len returns the number of items of a list or set, or of entries of a map. Otherwise it is 0.
func (v Value) Len() int {
	switch v.Kind() {
	case KindList, KindSet:
		return v.length()
	case KindMap:
		return v.length() / 2
	default:
		return 0
	}
}

// At returns item i of a list or set, or nil if there is no such item.
func (v Value) At(i int) Value {
	// This calls nothing, which keeps it small enough to be inlined in the checkers' inner loops.
	if v.ptr == intTag || v.ptr == floatTag || Kind(v.bits>>kindShift)-KindList > KindSet-KindList ||
		uint64(i) >= v.bits&lengthMask {
		return Value{}
	}
	if v.bits&compact != 0 {
		return Value{ptr: intTag, bits: uint64(*(*int32)(unsafe.Add(v.ptr, 4*i)))}
	}
	return *(*Value)(unsafe.Add(v.ptr, i*int(unsafe.Sizeof(v))))
}

// Items yields the items of a list or set.
func (v Value) Items() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.Kind() == KindMap {
			return
		}
		for i := range v.Len() {
			if !yield(v.At(i)) {
				return
			}
		}
	}
}

// Entries yields the keys and values of a map.
func (v Value) Entries() iter.Seq2[Value, Value] {
	return func(yield func(Value, Value) bool) {
		if v.Kind() != KindMap {
			return
		}
		for items := v.items(); len(items) > 0; items = items[2:] {
			if !yield(items[0], items[1]) {
				return
			}
		}
	}
}

// Get returns what a map holds under key, in time linear in the size of the map.
func (v Value) Get(key Value) (Value, bool) {
	for k, value := range v.Entries() {
		if k.Equal(key) {
			return value, true
		}
	}
	return Value{}, false
}

func (v Value) length() int    { return int(v.bits & lengthMask) }
func (v Value) text() string   { return unsafe.String((*byte)(v.ptr), v.length()) }
func (v Value) items() []Value { return unsafe.Slice((*Value)(v.ptr), v.length()) }
