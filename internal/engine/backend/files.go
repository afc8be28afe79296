package backend

import (
	"errors"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
)

// ReadFile returns the content of a small file in the backend's directory. The error for a missing
// file matches fs.ErrNotExist.
func (env Env) ReadFile(name string) ([]byte, error) {
	file, err := env.FS.Open(env.FS.PathJoin(env.Dir, name))
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(file)
	return data, errors.Join(err, file.Close())
}

// WriteFile durably replaces a small file in the backend's directory.
func (env Env) WriteFile(name string, data []byte) error {
	return env.Watch(func() error { return atomicfile.Write(Files{env.FS}, env.FS.PathJoin(env.Dir, name), data) })
}

// Files lets atomicfile write to one of Pebble's file systems.
type Files struct{ vfs.FS }

// Create implements atomicfile.FS.
func (f Files) Create(path string) (atomicfile.File, error) {
	return f.FS.Create(path, vfs.WriteCategoryUnspecified)
}

// SyncDir implements atomicfile.FS.
func (f Files) SyncDir(path string) error {
	dir, err := f.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
