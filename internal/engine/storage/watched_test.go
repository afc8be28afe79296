package storage

import (
	"log/slog"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
)

// creating calls before ahead of each Create.
type creating struct {
	vfs.FS
	before func(name string)
}

func (c creating) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	c.before(name)
	return c.FS.Create(name, category)
}

func TestAManifestIsDurableBeforeItsMarkerExists(t *testing.T) {
	disk, markers := vfs.NewCrashableMem(), 0
	check := func(name string) {
		if !strings.HasPrefix(disk.PathBase(name), "marker.manifest.") {
			return
		}
		markers++
		manifest := disk.PathJoin(disk.PathDir(name), name[strings.LastIndex(name, ".")+1:])
		if _, err := disk.CrashClone(vfs.CrashCloneCfg{}).Stat(manifest); err != nil {
			t.Errorf("a power loss could keep %s and lose its manifest: %v", name, err)
		}
	}
	for range 2 {
		db, err := Open(backend.Env{
			FS: creating{disk, check}, Dir: "/", Disk: &backend.DiskMonitor{}, Log: slog.New(slog.DiscardHandler),
			Options: backend.DefaultOptions(),
		}, Unlogged)
		if err == nil {
			err = db.Close()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if markers < 2 {
		t.Errorf("two starts made %d markers", markers)
	}
}
