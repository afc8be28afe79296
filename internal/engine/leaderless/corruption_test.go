package leaderless_test

import (
	"io"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	rt "github.com/ordo-kv/ordo/internal/engine/leaderless/replicatest"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

// damage flips a bit a quarter of the way into each of a node's files with a suffix.
func damage(t *testing.T, n *storetest.Node, suffix string) {
	t.Helper()
	dir := n.Disk.PathJoin(n.Dir, "state")
	names, err := n.Disk.List(dir)
	rt.Equal(t, "listing the files", err, nil)
	for _, name := range names {
		if !strings.HasSuffix(name, suffix) {
			continue
		}
		file, err := n.Disk.OpenReadWrite(n.Disk.PathJoin(dir, name), vfs.WriteCategoryUnspecified)
		rt.Equal(t, "opening "+name, err, nil)
		data, err := io.ReadAll(file)
		rt.Equal(t, "reading "+name, err, nil)
		if at := len(data) / 4; at > 0 {
			_, err = file.WriteAt([]byte{data[at] ^ 1}, int64(at))
		}
		rt.Equal(t, "writing "+name, err, nil)
		rt.Equal(t, "closing "+name, file.Close(), nil)
	}
}

func TestACorruptFileStopsTheNodeAndIsNotServed(t *testing.T) {
	eachStore(t, func(t *testing.T, open backend.Open) {
		for _, suffix := range []string{".log", ".sst"} {
			c := rt.Start(t, open, 1, nil)
			n := c.Nodes[0]
			keys := fill(t, c, "key", 100)
			if suffix == ".sst" {
				n.Restart() // which turns the log into a table
			}
			n.Stop()
			damage(t, n, suffix)
			cause := n.TryStart()
			for _, key := range keys {
				if cause != nil {
					break
				}
				got, err := n.Store().Get(t.Context(), kv.GetRequest{Key: key})
				if cause = n.Stopped(); err == nil && string(got.Value) != valueOf(key) {
					t.Fatalf("with a damaged %s file, %s is served as %.20q", suffix, key, got.Value)
				}
			}
			if cause == nil || !strings.Contains(cause.Error(), n.Dir) {
				t.Errorf("with a damaged %s file, the node's cause to stop is %v", suffix, cause)
			}
		}
	})
}
