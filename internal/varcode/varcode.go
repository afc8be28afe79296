// Package varcode reads and writes the varints and strings that clocks and CRDTs are encoded in.
// A value has one encoding only, so equal values have equal bytes and replicas can compare digests.
package varcode

import (
	"encoding/binary"
	"errors"
	"fmt"
)

var errShort = errors.New("data ends early")

// AppendString appends the length of s and then s.
func AppendString[S string | []byte](b []byte, s S) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// Reader consumes an encoding. After the first failure it returns zero values, and Close reports why.
type Reader struct {
	data []byte
	err  error
}

// NewReader returns a reader of data.
func NewReader(data []byte) *Reader { return &Reader{data: data} }

// Fail records err, unless it is nil or a failure came before.
func (r *Reader) Fail(err error) {
	if r.err == nil && err != nil {
		r.err, r.data = err, nil
	}
}

// Require fails with the given reason unless ok.
func (r *Reader) Require(ok bool, reason string) {
	if !ok && r.err == nil {
		r.Fail(errors.New(reason))
	}
}

// More reports whether any bytes are left. After a failure none are.
func (r *Reader) More() bool { return len(r.data) > 0 }

// Close returns the first failure, or an error if bytes are left over.
func (r *Reader) Close() error {
	if r.More() {
		return fmt.Errorf("%d bytes follow the end", len(r.data))
	}
	return r.err
}

// Byte reads one byte.
func (r *Reader) Byte() byte {
	if !r.More() {
		r.Fail(errShort)
		return 0
	}
	b := r.data[0]
	r.data = r.data[1:]
	return b
}

// Format reads a format byte, and fails unless it is from 1 to newest.
func (r *Reader) Format(newest byte) {
	if format := r.Byte(); format == 0 || format > newest {
		r.Fail(fmt.Errorf("data has format %d, and this release reads format %d", format, newest))
	}
}

// Uint reads a varint in its shortest form.
func (r *Reader) Uint() uint64 {
	value, n := binary.Uvarint(r.data)
	switch {
	case n == 0:
		r.Fail(errShort)
	case n < 0 || n > 1 && r.data[n-1] == 0:
		r.Fail(errors.New("malformed number"))
	default:
		r.data = r.data[n:]
		return value
	}
	return 0
}

// Count reads how many items follow. Each takes a byte at least, which bounds what a caller allocates.
func (r *Reader) Count() int {
	n := r.Uint()
	if n > uint64(len(r.data)) {
		r.Fail(errShort)
		return 0
	}
	return int(n)
}

// Bytes reads what AppendString wrote. The result shares the reader's data.
func (r *Reader) Bytes() []byte {
	n := r.Count()
	b := r.data[:n:n]
	r.data = r.data[n:]
	return b
}

// Text is Bytes as a string.
func (r *Reader) Text() string { return string(r.Bytes()) }
