// Package process runs nodes as real processes, for the hosts that differ only in their network.
package process

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/jepsen/internal/host"
)

// Workspace is the temporary folder of one cluster. Neither the folder nor a process that was
// started in it outlives the caller, even if the caller is killed.
type Workspace struct {
	dir, logs string
	env       []string
	janitor   *janitor
}

// NewWorkspace creates the folder, and that of the logs.
func NewWorkspace(config host.Config) (*Workspace, error) {
	dir, err := os.MkdirTemp("", "ordo-cluster-")
	if err != nil {
		return nil, err
	}
	w := &Workspace{dir: dir, logs: cmp.Or(config.Logs, dir)}
	w.env = append(slices.DeleteFunc(os.Environ(), configuresNode), config.Env...)
	if w.janitor, err = startJanitor(dir); err == nil {
		err = os.MkdirAll(w.logs, 0o755)
	}
	if err != nil {
		return nil, errors.Join(err, w.Close())
	}
	return w, nil
}

// configuresNode reports whether a variable is meant for the user's own database, and would
// silently change this one.
func configuresNode(variable string) bool {
	has := func(prefix string) bool { return strings.HasPrefix(variable, prefix) }
	return has("ORDO_") || has("PG") || has("ETCD_") && !has("ETCD_UNSUPPORTED_ARCH=")
}

// Close kills what is still running, and removes the folder.
func (w *Workspace) Close() error {
	if w.janitor != nil {
		w.janitor.dismiss()
	}
	return os.RemoveAll(w.dir)
}

// Machine is all of a host.Machine but its network.
type Machine struct {
	workspace *Workspace
	place     host.Place
	spawn     Spawner
}

// NewMachine creates a node's data directory and an empty log, and adds them to its place.
func (w *Workspace) NewMachine(id string, place host.Place, spawn Spawner) (*Machine, error) {
	place.Data, place.Log = filepath.Join(w.dir, id), filepath.Join(w.logs, id+".log")
	err := errors.Join(os.Mkdir(place.Data, 0o700), os.WriteFile(place.Log, nil, 0o644))
	return &Machine{workspace: w, place: place, spawn: spawn}, err
}

// Place implements host.Machine.
func (m *Machine) Place() host.Place { return m.place }

// Wipe implements host.Machine.
func (m *Machine) Wipe() error {
	return errors.Join(os.RemoveAll(m.place.Data), os.Mkdir(m.place.Data, 0o700))
}

// DataBytes implements host.Machine.
func (m *Machine) DataBytes() (total int64) {
	_ = filepath.WalkDir(m.place.Data, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil // Files come and go under a running node.
		}
		if info, err := entry.Info(); err == nil {
			total += info.Size()
		}
		return nil
	})
	return total
}
