package disk

import (
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// mount applies a disk's faults to its files.
type mount struct {
	vfs.FS
	disk *Disk
}

func (m mount) open(name string, open func() (vfs.File, error)) (vfs.File, error) {
	f, err := open()
	if err != nil {
		return nil, err
	}
	return file{File: f, disk: m.disk, name: name}, nil
}

func (m mount) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := m.disk.allocate(); err != nil {
		return nil, err
	}
	return m.open(name, func() (vfs.File, error) { return m.FS.Create(name, category) })
}

func (m mount) OpenReadWrite(name string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	return m.open(name, func() (vfs.File, error) { return m.FS.OpenReadWrite(name, category, options...) })
}

func (m mount) ReuseForWrite(oldName, newName string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return m.open(newName, func() (vfs.File, error) { return m.FS.ReuseForWrite(oldName, newName, category) })
}

func (m mount) OpenDir(name string) (vfs.File, error) {
	return m.open(name, func() (vfs.File, error) { return m.FS.OpenDir(name) })
}

// Lock always succeeds: a machine runs one process at a time, and a killed one never unlocks.
func (m mount) Lock(name string) (io.Closer, error) {
	return m.FS.Create(name, vfs.WriteCategoryUnspecified)
}

func (m mount) GetDiskUsage(string) (vfs.DiskUsage, error) {
	if m.disk.allocate() != nil {
		return vfs.DiskUsage{TotalBytes: capacity, UsedBytes: capacity}, nil
	}
	return vfs.DiskUsage{TotalBytes: capacity, AvailBytes: capacity}, nil
}

func (m mount) Unwrap() vfs.FS { return m.FS }

type file struct {
	vfs.File
	disk *Disk
	name string
}

func (f file) Write(data []byte) (int, error) {
	if err := f.disk.allocate(); err != nil {
		return 0, err
	}
	return f.File.Write(data)
}

func (f file) WriteAt(data []byte, offset int64) (int, error) {
	if err := f.disk.allocate(); err != nil {
		return 0, err
	}
	return f.File.WriteAt(data, offset)
}

func (f file) Sync() error {
	f.disk.announceSync(f.name)
	f.disk.awaitSync()
	return f.File.Sync()
}

func (f file) SyncData() error { return f.Sync() }
