// Package atomicfile replaces files so that a crash or a power loss leaves either the whole old
// content or the whole new content.
package atomicfile

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// DraftSuffix is added to a file's name while its new content is being written.
const DraftSuffix = ".new"

// File is an open file or directory.
type File interface {
	io.WriteCloser
	Sync() error
}

// FS is the file operations that a replacement needs.
type FS interface {
	// Create opens an empty file for writing.
	Create(path string) (File, error)
	Rename(from, to string) error
	// SyncDir makes the names in a directory durable.
	SyncDir(path string) error
}

// Host is the operating system's file system. It creates files with the given permissions.
type Host fs.FileMode

// Private and Public are the host's file system, for files that others may not or may read.
const (
	Private Host = 0o600
	Public  Host = 0o644
)

// Create implements FS.
func (h Host) Create(path string) (File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fs.FileMode(h))
}

// Rename implements FS.
func (Host) Rename(from, to string) error { return os.Rename(from, to) }

// SyncDir implements FS. It does nothing on Windows, which cannot sync a directory.
func (Host) SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Write replaces the file at path with data. Only one writer at a time may use a path.
func Write(on FS, path string, data []byte) error {
	draft, err := on.Create(path + DraftSuffix)
	if err != nil {
		return err
	}
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return Publish(on, path+DraftSuffix, path)
}

// Publish durably gives a draft its final name. The caller has synced the draft, which lies in the
// same directory.
func Publish(on FS, draft, path string) error {
	if err := on.Rename(draft, path); err != nil {
		return err
	}
	return on.SyncDir(filepath.Dir(path))
}
