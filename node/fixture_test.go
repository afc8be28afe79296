package node

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/format/backup"
	"github.com/ordo-kv/ordo/node/internal/datadir"
)

var addFixtures = flag.Bool("add-fixtures", false, "write those fixtures of the present format that testdata lacks")

// TestFixtures opens what earlier releases wrote.
func TestFixtures(t *testing.T) {
	eachBackend(t, func(t *testing.T, backend string) {
		present := filepath.Join("testdata", fmt.Sprint("format", datadir.Format), backend+".zip")
		if _, err := os.Stat(present); err != nil && *addFixtures {
			writeFixture(t, backend, present)
		} else if err != nil {
			t.Fatalf("%v; see testdata/README.md", err)
		}
		paths, err := filepath.Glob(filepath.Join("testdata", "format*", backend+".zip"))
		must(t, err)
		for _, path := range paths {
			t.Run(filepath.Base(filepath.Dir(path)), func(t *testing.T) { openFixture(t, backend, path) })
		}
	})
}

func openFixture(t *testing.T, backend, path string) {
	archive, err := zip.OpenReader(path)
	must(t, err)
	defer func() { must(t, archive.Close()) }()
	folder := t.TempDir()
	must(t, os.CopyFS(folder, archive))

	stopped, crashed, restored := newNodes(t, backend, 1)[0], newNodes(t, backend, 1)[0], newNodes(t, backend, 1)[0]
	stopped.Data, crashed.Data = filepath.Join(folder, "stopped"), filepath.Join(folder, "crashed")
	nodes := startReady(stopped, crashed, restored)
	file, err := os.ReadFile(filepath.Join(folder, "backup.ordo"))
	must(t, err)
	must(t, restored.Restore(patiently(t), bytes.NewReader(file), client.RestoreOptions{}))
	for _, n := range nodes {
		awaitSample(t, n)
		wantWritable(t, n)
	}
}

func writeFixture(t *testing.T, backend, path string) {
	folder := t.TempDir()
	n := newNodes(t, backend, 1)[0]
	n.Data = filepath.Join(folder, "stopped")
	// Written in the past, so that no machine that runs the test finds data from its future.
	n.Faults, n.Clock.Offset = true, time.Until(time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC))
	writeSample(t, startReady(n)[0])
	_, err := backup.Save(filepath.Join(folder, "backup.ordo"), func(w io.Writer) error {
		return n.Backup(patiently(t), w)
	})
	must(t, err)
	// A copy of a running node's files is what a crash leaves, with writes that are only in a log.
	must(t, os.CopyFS(filepath.Join(folder, "crashed"), os.DirFS(n.Data)))
	n.stop()

	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	must(t, archive.AddFS(os.DirFS(folder)))
	must(t, archive.Close())
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, packed.Bytes(), 0o644))
}
