package datadir

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func owner(backend, node, cluster, shards string) Owner {
	return Owner{Backend: backend, Node: node, Cluster: cluster, Settings: map[string]string{"shards": shards}}
}

var usual = owner("hlc", "n1", "ordo", "3")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// used returns a closed directory that holds some data.
func used(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "a", "new folder")
	d, err := Open(nil, path, usual, false)
	must(t, err)
	must(t, os.WriteFile(filepath.Join(d.Store(), "data"), nil, 0o600))
	must(t, d.Close())
	return path
}

func wantRefusal(t *testing.T, path string, o Owner, reason string) {
	t.Helper()
	if _, err := Open(nil, path, o, false); !strings.Contains(fmt.Sprint(err), reason) {
		t.Errorf("got %v, want %q", err, reason)
	}
}

func TestAnotherOwnerIsRefused(t *testing.T) {
	path := used(t)
	wantRefusal(t, path, owner("raft", "n1", "ordo", "3"), `--backend "hlc", and this node has "raft"`)
	wantRefusal(t, path, owner("hlc", "n2", "ordo", "3"), `--id "n1", and this node has "n2"`)
	wantRefusal(t, path, owner("hlc", "n1", "other", "3"), `--cluster "ordo", and this node has "other"`)
	wantRefusal(t, path, owner("hlc", "n1", "ordo", "5"), `--shards "3", and this node has "5"`)
	d, err := Open(nil, path, usual, false)
	must(t, err)
	wantRefusal(t, path, usual, "another process")
	must(t, d.Close())
}

func TestDamageIsRefused(t *testing.T) {
	for content, reason := range map[string]string{
		`{"format":2,"node":{"id":1}}`: "format 2, and this release reads up to 1",
		`{"format":1,"back`:            "ordo.json is damaged",
		`{"format":1}`:                 "it lacks",
		``:                             "ordo.json is damaged",
	} {
		path := used(t)
		must(t, os.WriteFile(filepath.Join(path, manifestName), []byte(content), 0o600))
		wantRefusal(t, path, usual, reason)
	}
	for lost, reason := range map[string]string{manifestName: "no ordo.json", storeName: "its data is missing"} {
		path := used(t)
		must(t, os.RemoveAll(filepath.Join(path, lost)))
		wantRefusal(t, path, usual, reason)
	}
	wantRefusal(t, filepath.Join(used(t), manifestName), usual, "not a directory")
}

func TestAbandonUndoesOnlyANewDirectory(t *testing.T) {
	path := t.TempDir()
	d, err := Open(nil, path, owner("hlc", "n1", "ordo", "0"), false)
	must(t, err)
	must(t, d.Abandon())
	d, err = Open(nil, path, usual, false)
	must(t, err)
	must(t, d.Close())

	d, err = Open(nil, used(t), usual, false)
	must(t, err)
	must(t, d.Abandon())
	_, err = os.Stat(filepath.Join(d.Store(), "data"))
	must(t, err)
}

func TestReopeningKeepsTheManifestAndEmptiesTheSpool(t *testing.T) {
	path := t.TempDir()
	d, err := Open(nil, path, usual, true)
	must(t, err)
	must(t, d.Update(func(m *Manifest) { m.Met["n2"] = "X" }))
	must(t, os.WriteFile(filepath.Join(d.Spool(), "upload"), nil, 0o600))
	before := d.Manifest()
	must(t, d.Close())

	d, err = Open(nil, path, usual, false)
	must(t, err)
	if m := d.Manifest(); m.Instance != before.Instance || !m.Joined || m.Met["n2"] != "X" {
		t.Errorf("got %+v, want %+v", m, before)
	}
	if left, err := os.ReadDir(d.Spool()); err != nil || len(left) > 0 {
		t.Errorf("the spool holds %v: %v", left, err)
	}
	must(t, d.Close())
}
