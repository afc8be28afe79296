package node

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/kv"
)

// remove deletes what a pattern matches in the node's data directory, or only the first match.
func (n *testNode) remove(pattern string, all bool) {
	paths, err := filepath.Glob(filepath.Join(n.Data, pattern))
	if err != nil || len(paths) == 0 {
		n.t.Fatalf("%s matches nothing: %v", pattern, err)
	}
	if !all {
		paths = paths[:1]
	}
	for _, path := range paths {
		must(n.t, os.RemoveAll(path))
	}
}

func TestNodeWithLostFilesRejoinsUnderItsUsualFlags(t *testing.T) {
	for _, name := range supporting(kv.CapMembers) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			nodes := newNodes(t, name, 3)
			for _, n := range nodes {
				n.Options.SnapshotEntries = 16
			}
			writeSample(t, startReady(nodes...)[0])
			older := t.TempDir()
			nodes[0].stop()
			must(t, os.CopyFS(older, os.DirFS(nodes[0].Data)))
			startReady(nodes[0])
			// Each node in turn, so that the last ones are refilled by nodes that were refilled.
			for i, lose := range []func(*testNode){
				func(n *testNode) { n.Data = older },
				func(n *testNode) { n.remove("*", true) },
				func(n *testNode) { n.remove("store/*.log", false) },
				func(n *testNode) { n.remove("store/state", true) },
			} {
				n := nodes[i%3]
				n.stop()
				lose(n)
				must(t, n.start())
				awaitReady(nodes...)
			}
			awaitSample(t, nodes...)
			wantWritable(t, nodes[0])
		})
	}
}

func TestLoneNodeWithLostFilesRefusesToStart(t *testing.T) {
	for pattern, advice := range map[string]string{
		"ordo.json": backend.RepairAdvice, "store": backend.RepairAdvice,
		"store/*": "`ordo restore`", "store/*.log": "`ordo serve --recover`",
	} {
		n := newNodes(t, "raft", 1)[0]
		n.Peers = nil
		_, err := startReady(n)[0].Put(patiently(t), kv.PutRequest{Key: "k", Value: []byte("v")})
		must(t, err)
		n.stop()
		n.remove(pattern, true)
		for range 2 {
			wantError(t, n.start(), advice)
		}
		if pattern == "store/*.log" {
			n.Recover = true
			got, err := startReady(n)[0].Get(patiently(t), kv.GetRequest{Key: "k"})
			if string(got.Value) != "v" {
				t.Error(errors.Join(errors.New("the state was not recovered"), err))
			}
		}
	}
}
