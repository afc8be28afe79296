// Package wire is the binary encoding of messages between nodes and of records on disk: varints
// and length-prefixed bytes, with no field tags.
package wire

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed is the error of a Reader that was given bytes which no Writer wrote.
var ErrMalformed = errors.New("malformed binary record")

// Writer is a buffer that fields are appended to.
type Writer []byte

// Byte appends one byte.
func (w *Writer) Byte(b byte) { *w = append(*w, b) }

// Bool appends one byte.
func (w *Writer) Bool(b bool) {
	if b {
		w.Byte(1)
	} else {
		w.Byte(0)
	}
}

// Uint appends a varint.
func (w *Writer) Uint(n uint64) { *w = binary.AppendUvarint(*w, n) }

// Int appends a signed varint.
func (w *Writer) Int(n int64) { *w = binary.AppendVarint(*w, n) }

// Count appends the length of a list.
func (w *Writer) Count(n int) { w.Uint(uint64(n)) }

// Bytes appends b and its length.
func (w *Writer) Bytes(b []byte) {
	w.Count(len(b))
	*w = append(*w, b...)
}

// Text appends s and its length.
func (w *Writer) Text(s string) {
	w.Count(len(s))
	*w = append(*w, s...)
}

// Reader takes fields from a buffer. After its first failure it returns zero values, so a caller
// reads every field and then checks Finish or Err once.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader reads from data, which the results of Bytes and Rest share.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.rest, r.failed = nil, true }

// Err reports whether any field was malformed.
func (r *Reader) Err() error {
	if r.failed {
		return ErrMalformed
	}
	return nil
}

// Finish is Err, and also fails if bytes are left over.
func (r *Reader) Finish() error {
	if len(r.rest) > 0 {
		r.Fail()
	}
	return r.Err()
}

// More reports whether bytes are left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// Rest takes all that is left.
func (r *Reader) Rest() []byte {
	rest := r.rest
	r.rest = nil
	return rest
}

// Byte takes one byte.
func (r *Reader) Byte() byte {
	if len(r.rest) == 0 {
		r.Fail()
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

// Bool takes one byte.
func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Uint takes a varint.
func (r *Reader) Uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.Fail()
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Int takes a signed varint.
func (r *Reader) Int() int64 {
	zigzag := r.Uint()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// Count takes the length of a list whose elements are at least a byte each. It is therefore never
// more than the bytes that are left, and is safe to allocate by.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.rest)) {
		r.Fail()
		return 0
	}
	return int(n)
}

// Bytes takes a byte string, without copying it.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

// Text takes a string.
func (r *Reader) Text() string { return string(r.Bytes()) }
