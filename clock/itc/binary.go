package itc

import (
	"bytes"
	"errors"
	"fmt"
)

const (
	// maxDepth bounds the trees that are decoded. Only as many forks in a chain reach it.
	maxDepth = 1 << 14
	// maxCountBits bounds each decoded count, so that no sum of maxDepth of them overflows.
	maxCountBits = 48
)

var errTooDeep = fmt.Errorf("a tree is more than %d levels deep", maxDepth)

// MarshalBinary returns the paper's encoding: the id's bits and then the events', high bit first,
// with zeros to fill the last byte. It never fails.
func (s Stamp) MarshalBinary() ([]byte, error) { return s.encode().data, nil }

// UnmarshalBinary reads what MarshalBinary writes, and nothing else.
func (s *Stamp) UnmarshalBinary(data []byte) error {
	r := bitReader{data: data}
	decoded := Stamp{r.id(0), r.history(0)}
	if r.err == nil && !bytes.Equal(decoded.encode().data, data) {
		r.err = errors.New("the stamp is not in normal form, or data follows it")
	}
	if r.err != nil {
		return fmt.Errorf("itc: %w", r.err)
	}
	*s = decoded
	return nil
}

func (s Stamp) encode() bitWriter {
	var w bitWriter
	w.id(s.id)
	w.history(s.events)
	return w
}

type bitWriter struct {
	data []byte
	bits int
}

func (w *bitWriter) write(value uint64, width int) {
	for width--; width >= 0; width-- {
		if w.bits%8 == 0 {
			w.data = append(w.data, 0)
		}
		w.data[w.bits/8] |= byte(value>>width&1) << (7 - w.bits%8)
		w.bits++
	}
}

// Two bits say which halves of an id follow.
const (
	idRight = 0b01
	idLeft  = 0b10
)

func (w *bitWriter) id(i *id) {
	switch {
	case i == nil:
		w.write(0b000, 3)
	case i == whole:
		w.write(0b001, 3)
	case i.left == nil:
		w.write(idRight, 2)
		w.id(i.right)
	case i.right == nil:
		w.write(idLeft, 2)
		w.id(i.left)
	default:
		w.write(idLeft|idRight, 2)
		w.id(i.left)
		w.id(i.right)
	}
}

func (w *bitWriter) history(h history) {
	if h.halves == nil {
		w.count(h.base)
		return
	}
	left, right := h.split()
	switch {
	case h.base == 0 && left.isZero():
		w.write(0b000, 3)
	case h.base == 0 && right.isZero():
		w.write(0b001, 3)
	case h.base == 0:
		w.write(0b010, 3)
	case left.isZero():
		w.write(0b01100, 5)
	case right.isZero():
		w.write(0b01101, 5)
	default:
		w.write(0b0111, 4)
	}
	if h.base > 0 {
		w.count(h.base)
	}
	for _, half := range h.halves {
		if !half.isZero() {
			w.history(half)
		}
	}
}

// count writes a 1, a further 1 for each range of counts passed, a 0, and the place in the range.
func (w *bitWriter) count(n uint64) {
	w.write(1, 1)
	width := 2
	for ; n >= 1<<width; width++ {
		n -= 1 << width
		w.write(1, 1)
	}
	w.write(0, 1)
	w.write(n, width)
}

// bitReader returns zeros after its first error.
type bitReader struct {
	data []byte
	bits int
	err  error
}

func (r *bitReader) read(width int) uint64 {
	if r.err == nil && r.bits+width > 8*len(r.data) {
		r.err = errors.New("data ends early")
	}
	var value uint64
	for ; width > 0 && r.err == nil; width-- {
		value = value<<1 | uint64(r.data[r.bits/8]>>(7-r.bits%8)&1)
		r.bits++
	}
	return value
}

func (r *bitReader) descend(depth int) bool {
	if r.err == nil && depth > maxDepth {
		r.err = errTooDeep
	}
	return r.err == nil
}

func (r *bitReader) id(depth int) *id {
	if !r.descend(depth) {
		return nil
	}
	halves := r.read(2)
	if halves == 0 && r.read(1) == 1 {
		return whole
	}
	var left, right *id
	if halves&idLeft != 0 {
		left = r.id(depth + 1)
	}
	if halves&idRight != 0 {
		right = r.id(depth + 1)
	}
	return newID(left, right)
}

func (r *bitReader) history(depth int) history {
	if !r.descend(depth) {
		return history{}
	}
	if r.read(1) == 1 {
		return history{base: r.count()}
	}
	const onlyRight, onlyLeft, both, hasBase = 0, 1, 2, 3
	var base uint64
	halves := r.read(2)
	if halves == hasBase {
		if halves = both; r.read(1) == 0 {
			halves = r.read(1)
		}
		r.read(1) // the 1 that starts a count; a 0 fails the check of normal form
		base = r.count()
	}
	var left, right history
	if halves != onlyRight {
		left = r.history(depth + 1)
	}
	if halves != onlyLeft {
		right = r.history(depth + 1)
	}
	return newHistory(base, left, right)
}

func (r *bitReader) count() uint64 {
	var passed uint64
	width := 2
	for ; r.read(1) == 1; width++ {
		if width+1 >= maxCountBits {
			r.err = errors.New("a count is out of range")
		}
		passed += 1 << width
	}
	return passed + r.read(width)
}
