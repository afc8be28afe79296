package storage

import (
	"errors"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/kv"
)

const (
	// reserveBytes is left free for the writes that are under way, and for flushes.
	reserveBytes  = 16 << 20
	spaceInterval = 50 * time.Millisecond
	// spacePatience is how long a write that meets a full disk waits, before it fails the node.
	spacePatience = 10 * time.Minute
)

// Space refuses writes while the disk is nearly full, when they can still be refused cleanly.
type Space struct {
	env     backend.Env
	started time.Time
	due     atomic.Int64 // the next look, as time since started
	full    atomic.Bool
}

// NewSpace watches the disk that holds the backend's directory.
func NewSpace(env backend.Env) *Space { return &Space{env: env, started: time.Now()} }

// Check returns kv.ErrNoSpace while the disk is nearly full. It is cheap enough for every write.
func (s *Space) Check() error {
	now := time.Since(s.started)
	if due := s.due.Load(); int64(now) >= due && s.due.CompareAndSwap(due, int64(now+spaceInterval)) {
		usage, err := s.env.FS.GetDiskUsage(s.env.Dir)
		s.full.Store(err == nil && usage.AvailBytes < reserveBytes)
	}
	if s.full.Load() {
		return kv.ErrNoSpace.Refuse("node %s has less than %d MiB of disk left", s.env.ID, reserveBytes>>20)
	}
	return nil
}

// patientFS makes writes wait for space, because Pebble cannot survive a failed write to its log
// or manifest. A failed sync is not repeated: the kernel may have dropped the data.
type patientFS struct{ vfs.FS }

func awaitSpace(try func() error) error {
	err := try()
	for waited := time.Duration(0); errors.Is(err, syscall.ENOSPC) && waited < spacePatience; waited += spaceInterval {
		time.Sleep(spaceInterval)
		err = try()
	}
	return err
}

func openPatiently(open func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	if err := awaitSpace(func() (err error) { file, err = open(); return err }); err != nil {
		return nil, err
	}
	return patientFile{file}, nil
}

func (fs patientFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return openPatiently(func() (vfs.File, error) { return fs.FS.Create(name, category) })
}

func (fs patientFS) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return openPatiently(func() (vfs.File, error) { return fs.FS.ReuseForWrite(oldName, newName, category) })
}

func (fs patientFS) Unwrap() vfs.FS { return fs.FS }

type patientFile struct{ vfs.File }

func (f patientFile) Write(data []byte) (written int, err error) {
	err = awaitSpace(func() error {
		n, err := f.File.Write(data[written:])
		written += max(n, 0)
		return err
	})
	return written, err
}
