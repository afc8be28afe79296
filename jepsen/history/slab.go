package history

import "unsafe"

// slab hands out pieces of larger arrays. A history has millions of short lists that all live
// equally long, and allocating and tracing each by itself costs as much as parsing it.
type slab[T any] struct{ free []T }

// own returns a copy of items, which must not be empty.
func (s *slab[T]) own(items []T) unsafe.Pointer {
	const size = 2048
	if len(items) > size/8 {
		return unsafe.Pointer(&append([]T(nil), items...)[0])
	}
	if len(items) > len(s.free) {
		s.free = make([]T, size)
	}
	first := &s.free[0]
	s.free = s.free[copy(s.free, items):]
	return unsafe.Pointer(first)
}

// slabs builds the lists and sets of one parser.
type slabs struct {
	values   slab[Value]
	integers slab[int32]
	scratch  []int32
}

// collection builds a list or set as List and Set do.
func (s *slabs) collection(kind Kind, items []Value) Value {
	if len(items) == 0 {
		return Value{bits: header(kind, 0)}
	}
	s.scratch = s.scratch[:0]
	for _, item := range items {
		n, ok := item.Int()
		if !ok || n != int64(int32(n)) {
			return Value{ptr: s.values.own(items), bits: header(kind, len(items))}
		}
		s.scratch = append(s.scratch, int32(n))
	}
	return s.compact(kind, s.scratch)
}

func (s *slabs) compact(kind Kind, items []int32) Value {
	return Value{ptr: s.integers.own(items), bits: header(kind, len(items)) | compact}
}
