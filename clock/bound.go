package clock

import (
	"os"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
	"github.com/ordo-kv/ordo/internal/leaf/boundfile"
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

// LoadBound reads the file. A missing file is a first start; a damaged one is an error.
func (f BoundFile) LoadBound() (uint64, error) { return boundfile.Load(os.ReadFile, string(f)) }

// StoreBound replaces the file atomically and syncs it.
func (f BoundFile) StoreBound(bound uint64) error {
	return atomicfile.Write(atomicfile.Private, string(f), boundfile.Encode(bound))
}
