// Package wire is the binary encoding of messages between nodes, records on disk, clocks and CRDTs:
// varints and length-prefixed bytes, with no field tags. A number has one encoding only, so equal
// values have equal bytes and replicas can compare digests.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrMalformed is the error of a Reader that was given bytes which no Writer wrote.
var ErrMalformed = errors.New("malformed binary record")

var errShort = fmt.Errorf("%w: the data ends early", ErrMalformed)

// AppendString appends the length of s and then s.
func AppendString[S string | []byte](b []byte, s S) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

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
func (w *Writer) Bytes(b []byte) { *w = AppendString(*w, b) }

// Text appends s and its length.
func (w *Writer) Text(s string) { *w = AppendString(*w, s) }

// Reader takes fields from a buffer. After its first failure it returns zero values, so a caller
// reads every field and then checks Finish or Err once.
type Reader struct {
	rest []byte
	err  error
}

// NewReader reads from data, which the results of Bytes and Rest share.
func NewReader(data []byte) *Reader { return &Reader{rest: data} }

// Fail marks the input as malformed.
func (r *Reader) Fail() { r.FailWith(ErrMalformed) }

// FailWith records err, unless it is nil or another failure came first.
func (r *Reader) FailWith(err error) {
	if r.err == nil && err != nil {
		r.rest, r.err = nil, err
	}
}

// Require marks the input as malformed, for the given reason, unless ok.
func (r *Reader) Require(ok bool, reason string) {
	if !ok && r.err == nil {
		r.FailWith(fmt.Errorf("%w: %s", ErrMalformed, reason))
	}
}

// Format takes a format byte, and fails unless it is from 1 to newest.
func (r *Reader) Format(newest byte) {
	if format := r.Byte(); format == 0 || format > newest {
		r.FailWith(fmt.Errorf("data has format %d, and this release reads format %d", format, newest))
	}
}

// Err returns the first failure.
func (r *Reader) Err() error { return r.err }

// Finish is Err, and also fails if bytes are left over.
func (r *Reader) Finish() error {
	r.Require(!r.More(), "bytes follow the end")
	return r.err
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
		r.FailWith(errShort)
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

// Bool takes one byte.
func (r *Reader) Bool() bool { return r.Byte() != 0 }

// Uint takes a varint in its shortest form.
func (r *Reader) Uint() uint64 {
	n, size := binary.Uvarint(r.rest)
	switch {
	case size == 0:
		r.FailWith(errShort)
		return 0
	case size < 0 || size > 1 && r.rest[size-1] == 0:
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
		r.FailWith(errShort)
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
