// Package datadir claims a node's data directory, and refuses one that is not the node's own.
package datadir

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/leaf/atomicfile"
)

const (
	storeName = "store"
	spoolName = "restore-spool"
)

// Dir is a data directory that this process holds alone. It is safe for concurrent use.
type Dir struct {
	fs    vfs.FS
	files atomicfile.FS
	path  string
	// lock is nil on a simulated disk, which no other process can reach.
	lock  *os.File
	fresh bool

	// mu guards manifest, and is held while it is written.
	mu       sync.Mutex
	manifest Manifest
}

// Open locks the directory at path, and makes it the owner's if it is new. Joining is recorded
// only then. The directory is on the simulated disk, or on the host's if that is nil.
func Open(simulated vfs.FS, path string, owner Owner, joining bool) (*Dir, error) {
	d := &Dir{fs: vfs.Default, files: atomicfile.Private, path: path}
	if simulated != nil {
		d.fs, d.files = simulated, backend.Files{FS: simulated}
	}
	err := d.acquire()
	if err == nil {
		if err = d.claim(owner, joining); err != nil {
			err = errors.Join(err, d.Close())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the data directory %s: %w", path, err)
	}
	return d, nil
}

func (d *Dir) acquire() (err error) {
	if err := d.makeDurably(d.path); err != nil || d.fs != vfs.Default {
		return err
	}
	if d.lock, err = os.Open(d.path); err != nil {
		return err
	}
	err = syscall.Flock(int(d.lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
	if errors.Is(err, syscall.EWOULDBLOCK) {
		err = errors.New("another process is using it")
	}
	if err != nil {
		_ = d.lock.Close()
	}
	return err
}

// makeDurably is os.MkdirAll with every new entry synced.
func (d *Dir) makeDurably(path string) error {
	info, err := d.fs.Stat(path)
	if err == nil && !info.IsDir() {
		return fmt.Errorf("%s is not a directory", path)
	}
	parent := filepath.Dir(filepath.Clean(path))
	if !errors.Is(err, fs.ErrNotExist) || parent == path {
		return err
	}
	if err := d.makeDurably(parent); err != nil {
		return err
	}
	if err := d.fs.MkdirAll(path, 0o700); err != nil {
		return err
	}
	return d.files.SyncDir(parent)
}

func (d *Dir) claim(owner Owner, joining bool) (err error) {
	switch d.manifest, err = d.readManifest(); {
	case errors.Is(err, fs.ErrNotExist):
		err = d.create(Manifest{Format: Format, Owner: owner, Instance: rand.Text(), Joined: joining, Unopened: true})
	case err == nil:
		err = d.check(owner)
	}
	if err != nil {
		return err
	}
	if err := d.makeDurably(d.Spool()); err != nil {
		return err
	}
	// What is here was left by a restore that a crash interrupted.
	leftovers, err := d.fs.List(d.Spool())
	for _, entry := range leftovers {
		err = errors.Join(err, d.fs.Remove(filepath.Join(d.Spool(), entry)))
	}
	return err
}

func (d *Dir) create(m Manifest) error {
	for _, name := range []string{storeName, spoolName} {
		if entries, _ := d.fs.List(filepath.Join(d.path, name)); len(entries) > 0 {
			return fmt.Errorf("it has files in %s/ but no %s to say whose they are. %s",
				name, manifestName, backend.RepairAdvice)
		}
	}
	if err := d.makeDurably(d.Store()); err != nil {
		return err
	}
	d.manifest, d.fresh = m, true
	return d.writeManifest(m)
}

func (d *Dir) check(owner Owner) error {
	if err := d.manifest.admit(owner); err != nil {
		return err
	}
	if _, err := d.fs.Stat(d.Store()); err != nil {
		return fmt.Errorf("its data is missing: %w. %s", err, backend.RepairAdvice)
	}
	return nil
}

// Store returns the directory that belongs to the backend.
func (d *Dir) Store() string { return filepath.Join(d.path, storeName) }

// Spool returns a directory for files that need not outlive the process.
func (d *Dir) Spool() string { return filepath.Join(d.path, spoolName) }

// Manifest returns what the directory records. Its maps must not be changed.
func (d *Dir) Manifest() Manifest {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.manifest
}

// Update durably changes the manifest's Met, Unopened and Recovered. It writes nothing if they stay
// the same.
func (d *Dir) Update(edit func(*Manifest)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	next := d.manifest
	next.Met = map[string]string{}
	maps.Copy(next.Met, d.manifest.Met)
	edit(&next)
	if next.Recovered == d.manifest.Recovered && next.Unopened == d.manifest.Unopened &&
		maps.Equal(next.Met, d.manifest.Met) {
		return nil
	}
	if err := d.writeManifest(next); err != nil {
		return err
	}
	d.manifest = next
	return nil
}

// Abandon is Close for a node that failed to start. It undoes Open if the directory was new, so
// that a mistyped setting is not held against the next attempt.
func (d *Dir) Abandon() error {
	var err error
	if d.fresh {
		err = errors.Join(d.fs.RemoveAll(d.Store()), d.fs.Remove(d.Spool()),
			d.fs.Remove(filepath.Join(d.path, manifestName)))
	}
	return errors.Join(err, d.Close())
}

// Close lets another process have the directory.
func (d *Dir) Close() error {
	if d.lock == nil {
		return nil
	}
	// Closing alone would not unlock while a child that is being started shares the descriptor.
	return errors.Join(syscall.Flock(int(d.lock.Fd()), syscall.LOCK_UN), d.lock.Close())
}
