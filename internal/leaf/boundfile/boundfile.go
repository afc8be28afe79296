// Package boundfile is the format of the file in which a clock keeps its upper bound: a format
// byte, the bound, and a CRC-32 of both.
package boundfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
)

const (
	format = 1
	size   = 1 + 8 + 4
)

// Encode returns the content of a file that holds the bound.
func Encode(bound uint64) []byte {
	data := binary.BigEndian.AppendUint64([]byte{format}, bound)
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
}

// Load reads the named file with read. A missing file is a first start, whose bound is 0. A damaged
// file is an error.
func Load(read func(name string) ([]byte, error), name string) (uint64, error) {
	data, err := read(name)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return 0, nil
	case err != nil:
		return 0, err
	case len(data) > 0 && data[0] > format:
		return 0, fmt.Errorf("%s: clock bound has format %d, and this release reads up to %d", name, data[0], format)
	case len(data) != size || crc32.ChecksumIEEE(data[:9]) != binary.BigEndian.Uint32(data[9:]):
		return 0, fmt.Errorf("%s: clock bound is damaged", name)
	}
	return binary.BigEndian.Uint64(data[1:]), nil
}
