package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
)

// servedNode is an ordo serve process. The test holds its peer socket, so that no other process
// can take the port between two starts.
type servedNode struct {
	t                 *testing.T
	id, data, logPath string
	flags, variables  []string
	peerSocket        *net.TCPListener
	url               string
	process           *exec.Cmd
}

// newServedNodes returns nodes that have not started. The first founders of them know only each other.
func newServedNodes(t *testing.T, backend string, founders, joiners int) []*servedNode {
	var nodes []*servedNode
	var peers []string
	for i := range founders + joiners {
		socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		if err != nil {
			t.Fatal(err)
		}
		folder := t.TempDir()
		n := &servedNode{t: t, id: fmt.Sprint("n", i+1), data: filepath.Join(folder, "data"),
			logPath: filepath.Join(folder, "log"), peerSocket: socket}
		t.Cleanup(n.discard)
		nodes, peers = append(nodes, n), append(peers, n.id+"="+socket.Addr().String())
	}
	for i, n := range nodes {
		n.flags = []string{
			"serve", "--backend", backend, "--id", n.id, "--data", n.data,
			"--listen", "127.0.0.1:0", "--peer-listen", "fd:3",
			"--peers", strings.Join(peers[:max(founders, i+1)], ","),
			"--log-format", "json", "--election-timeout", "2s",
		}
		if i >= founders {
			n.flags = append(n.flags, "--join")
		}
	}
	return nodes
}

func (n *servedNode) start() {
	n.t.Helper()
	log, err := os.Create(n.logPath)
	if err != nil {
		n.t.Fatal(err)
	}
	defer func() { _ = log.Close() }()
	socket, err := n.peerSocket.File()
	if err != nil {
		n.t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	n.process = ordoProcess(n.t, n.flags...)
	n.process.Stderr, n.process.ExtraFiles = log, []*os.File{socket}
	n.process.Env = append(os.Environ(), n.variables...)
	if err := n.process.Start(); err != nil {
		n.t.Fatal(err)
	}
	storetest.Eventually(n.t, n.id+" serves", func(context.Context) error {
		found := regexp.MustCompile(`"url":"([^"]+)"`).FindStringSubmatch(n.log())
		if found == nil {
			return fmt.Errorf("its log is %q", n.log())
		}
		n.url = found[1]
		return nil
	})
}

func (n *servedNode) log() string {
	text, _ := os.ReadFile(n.logPath)
	return string(text)
}

// terminate sends SIGTERM, and requires a clean exit and a log that is all JSON.
func (n *servedNode) terminate() {
	n.t.Helper()
	if err := n.process.Process.Signal(syscall.SIGTERM); err != nil {
		n.t.Fatal(err)
	}
	if err := n.process.Wait(); err != nil {
		n.t.Fatalf("%s: %v", n.id, err)
	}
	for line := range strings.Lines(n.log()) {
		if !json.Valid([]byte(line)) {
			n.t.Errorf("%s logged %q", n.id, line)
		}
	}
}

func (n *servedNode) kill() {
	if n.process != nil && n.process.ProcessState == nil {
		_ = n.process.Process.Kill()
		_ = n.process.Wait()
	}
}

func (n *servedNode) discard() {
	n.kill()
	_ = n.peerSocket.Close()
	if n.t.Failed() {
		n.t.Logf("the log of %s:\n%s", n.id, n.log())
	}
}

// servedCluster is the nodes that a command is given as its endpoints.
type servedCluster []*servedNode

func startServed(nodes ...*servedNode) servedCluster {
	for _, n := range nodes {
		n.start()
	}
	servedCluster(nodes).awaitReady()
	return nodes
}

func (c servedCluster) awaitReady() {
	c.want(0, "ready", "status", "--wait", storetest.Patience.String())
}

func (c servedCluster) flags() []string {
	var urls []string
	for _, n := range c {
		urls = append(urls, n.url)
	}
	return []string{"--endpoints", strings.Join(urls, ","), "--timeout", time.Minute.String()}
}

// want runs a command against the nodes, as wantOrdo does, and returns its standard output.
func (c servedCluster) want(code int, text string, args ...string) string {
	c[0].t.Helper()
	return wantOrdo(c[0].t, code, text, slices.Concat(args, c.flags())...).stdout
}
