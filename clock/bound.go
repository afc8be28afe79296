package clock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
)

// BoundStore keeps a number above every stamp that a clock has issued, so that a restart reuses none.
// A clock never calls its store from two goroutines at once.
type BoundStore interface {
	// LoadBound returns the last bound stored, or 0 if there is none.
	LoadBound() (uint64, error)
	// StoreBound returns once the bound would survive a power cut.
	StoreBound(bound uint64) error
}

// BoundFile is a [BoundStore] in the file of that name. Its directory must exist.
type BoundFile string

// The file is a format byte, the bound, and a CRC-32 of both.
const (
	boundFormat   = 1
	boundFileSize = 1 + 8 + 4
)

// LoadBound reads the file. A missing file is a first start; a damaged one is an error.
func (f BoundFile) LoadBound() (uint64, error) {
	data, err := os.ReadFile(string(f))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return 0, nil
	case err != nil:
		return 0, err
	case len(data) > 0 && data[0] > boundFormat:
		return 0, fmt.Errorf("%s: clock bound has format %d, and this release reads up to %d", f, data[0], boundFormat)
	case len(data) != boundFileSize || crc32.ChecksumIEEE(data[:9]) != binary.BigEndian.Uint32(data[9:]):
		return 0, fmt.Errorf("%s: clock bound is damaged", f)
	}
	return binary.BigEndian.Uint64(data[1:]), nil
}

// StoreBound replaces the file atomically and syncs it.
func (f BoundFile) StoreBound(bound uint64) error {
	data := binary.BigEndian.AppendUint64([]byte{boundFormat}, bound)
	data = binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data))
	return atomicfile.Write(atomicfile.Private, string(f), data)
}
