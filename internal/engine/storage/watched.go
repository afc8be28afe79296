package storage

import (
	"context"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
)

// watchedFS reports Pebble's reads, writes and syncs to the node's disk monitor. It also makes writes wait
// for space, because Pebble cannot survive a failed write to its log or manifest. A failed sync is
// not repeated, because the kernel may have dropped the data.
type watchedFS struct {
	vfs.FS
	env *backend.Env
}

func (fs watchedFS) open(open func() (vfs.File, error)) (vfs.File, error) {
	var file vfs.File
	err := fs.env.WriteWhenSpace(context.Background(), func() (err error) {
		file, err = open()
		return err
	})
	if err != nil {
		return nil, err
	}
	return watchedFile{file, fs.env}, nil
}

func (fs watchedFS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Pebble syncs the directory once for a new manifest and the marker that names it. A power loss
	// before that could keep the marker alone, and the database would never open again.
	if strings.HasPrefix(fs.PathBase(name), "marker.manifest.") {
		if err := (backend.Files{FS: fs}).SyncDir(fs.PathDir(name)); err != nil {
			return nil, err
		}
	}
	return fs.open(func() (vfs.File, error) { return fs.FS.Create(name, category) })
}

func (fs watchedFS) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open(func() (vfs.File, error) { return fs.FS.ReuseForWrite(oldName, newName, category) })
}

func (fs watchedFS) Open(name string, options ...vfs.OpenOption) (vfs.File, error) {
	return fs.open(func() (vfs.File, error) { return fs.FS.Open(name, options...) })
}

func (fs watchedFS) OpenDir(name string) (vfs.File, error) {
	return fs.open(func() (vfs.File, error) { return fs.FS.OpenDir(name) })
}

func (fs watchedFS) Link(oldName, newName string) error {
	return fs.env.WriteWhenSpace(context.Background(), func() error { return fs.FS.Link(oldName, newName) })
}

func (fs watchedFS) Unwrap() vfs.FS { return fs.FS }

type watchedFile struct {
	vfs.File
	env *backend.Env
}

func (f watchedFile) Write(data []byte) (written int, err error) {
	err = f.env.WriteWhenSpace(context.Background(), func() error {
		n, err := f.File.Write(data[written:])
		written += max(n, 0)
		return err
	})
	return written, err
}

func (f watchedFile) ReadAt(into []byte, offset int64) (n int, err error) {
	err = f.env.Watch(func() (err error) {
		n, err = f.File.ReadAt(into, offset)
		return err
	})
	return n, err
}

func (f watchedFile) Sync() error { return f.env.Watch(f.File.Sync) }

func (f watchedFile) SyncData() error { return f.env.Watch(f.File.SyncData) }

func (f watchedFile) SyncTo(length int64) (fullSync bool, err error) {
	err = f.env.Watch(func() (err error) {
		fullSync, err = f.File.SyncTo(length)
		return err
	})
	return fullSync, err
}
