package node

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/kv"
)

// releaseCommit is the source of release 1.
const releaseCommit = "0e812101fe017324d39aa4a748672fb5b956c5bc"

// buildRelease returns the path of release 1's binary.
func buildRelease(t *testing.T) string {
	archive := exec.CommandContext(t.Context(), "git", "archive", releaseCommit)
	archive.Dir = ".."
	source, err := archive.Output()
	if err != nil {
		t.Skipf("release 1 is built from commit %s, which needs a full git checkout: %v", releaseCommit, err)
	}
	folder := t.TempDir()
	for _, args := range [][]string{
		{"tar", "-xf", "-"}, {"go", "build", "-buildvcs=false", "-o", "ordo", "./cmd/ordo"},
	} {
		step := exec.CommandContext(t.Context(), args[0], args[1:]...)
		step.Dir, step.Stdin = folder, bytes.NewReader(source)
		if output, err := step.CombinedOutput(); err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
	}
	return filepath.Join(folder, "ordo")
}

// startRelease runs the node as a process of that binary, until its stop is called.
func (n *testNode) startRelease(binary string) {
	t := n.t
	api, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	process := exec.Command(binary, "serve", "--backend", n.Backend, "--id", n.ID, "--data", n.Data,
		"--peers", n.Peers.String(), "--peer-listen", "fd:3", "--listen", "fd:4", "--epsilon", n.Epsilon,
		"--election-timeout", n.Options.ElectionTimeout.String(), "--cache-bytes", fmt.Sprint(n.Options.CacheBytes),
		"--snapshot-entries", fmt.Sprint(n.Options.SnapshotEntries), "--exit-with-stdin")
	process.Stderr = &n.log
	for _, socket := range []*net.TCPListener{n.socket, api} {
		file, err := socket.File()
		must(t, err)
		defer func() { _ = file.Close() }()
		process.ExtraFiles = append(process.ExtraFiles, file)
	}
	_, err = process.StdinPipe() // it stays open for as long as the test's process lives
	must(t, errors.Join(err, process.Start(), api.Close()))
	n.Client, err = client.New([]string{api.Addr().String()})
	must(t, err)
	n.cancel, n.ended = func() { _ = process.Process.Signal(syscall.SIGTERM) }, make(chan error, 1)
	go func() { n.ended <- process.Wait() }()
}

// A cluster of release 1 is upgraded one node at a time, and serves all of its data at each step.
func TestRollingUpgrade(t *testing.T) {
	t.Parallel()
	binary := buildRelease(t)
	eachBackend(t, func(t *testing.T, backend string) {
		nodes := newNodes(t, backend, 3)
		for _, n := range nodes {
			n.Options.SnapshotEntries, n.Options.ElectionTimeout = 16, time.Second
			n.startRelease(binary)
		}
		awaitReady(nodes...)
		writeSample(t, nodes[0])
		awaitSample(t, nodes[1])
		var backup bytes.Buffer
		must(t, nodes[1].Backup(patiently(t), &backup))

		for i, n := range nodes {
			n.stop()
			must(t, n.start())
			awaitReady(nodes...)
			if i == 0 && n.can(kv.CapMembers) {
				// The leaders that admit the empty node, and send it their snapshots, are of release 1.
				n.stop()
				n.Data = t.TempDir()
				must(t, n.start())
				awaitReady(nodes...)
			}
			rewrite(t, n, "empty")
			if n.can(kv.CapMembers) { // elsewhere a second write could become a sibling
				rewrite(t, nodes[2], "empty")
			}
			awaitSample(t, n, nodes[(i+1)%3])
		}

		restored := startReady(newNodes(t, backend, 1)...)[0]
		must(t, restored.Restore(patiently(t), &backup, client.RestoreOptions{}))
		awaitSample(t, restored)
		wantWritable(t, restored)
	})
}

// rewrite writes a key's value again, which leaves the sample as it is.
func rewrite(t *testing.T, n *testNode, key string) {
	t.Helper()
	eventually(t, func() error {
		old, err := n.Get(t.Context(), kv.GetRequest{Key: key})
		if err == nil {
			_, err = n.Put(t.Context(), kv.PutRequest{
				Key: key, Value: old.Value, WriteOptions: kv.WriteOptions{Context: old.Context},
			})
		}
		return err
	})
}
