package cluster_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/jepsen/cluster"
)

// TestMain also runs the test binary as a node, and as a harness that is about to be killed.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) > 1 && os.Args[1] == "node":
		runNode(os.Args[2], os.Args[3:])
	case len(os.Args) > 1 && os.Args[1] == "harness":
		runHarness(os.Args[2] == "true")
	default:
		m.Run()
	}
}

// open keeps a node's connections from the garbage collector, which would close them.
var open []net.Conn

// runNode tells the time to whoever connects. Like PostgreSQL, it has a child in a session of its own.
// It also holds a connection open to each of the other addresses.
func runNode(data string, addresses []string) {
	child := exec.Command("sleep", "600")
	child.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	listener, err := net.Listen("tcp", addresses[0])
	if err == nil {
		_, err = os.Stat(data)
	}
	if err != nil || child.Start() != nil {
		panic(err)
	}
	for _, address := range addresses[1:] {
		conn, err := net.Dial("tcp", address)
		for ; err != nil; conn, err = net.Dial("tcp", address) {
			time.Sleep(10 * time.Millisecond)
		}
		open = append(open, conn)
	}
	for {
		if conn, err := listener.Accept(); err == nil {
			_, _ = fmt.Fprintln(conn, time.Now().UnixNano())
			open = append(open, conn)
		}
	}
}

func runHarness(namespaces bool) {
	c, err := cluster.Start(context.Background(), cluster.Config{Store: &timeStore{}, Nodes: 2, Namespaces: namespaces})
	if err != nil {
		panic(err)
	}
	c.Nodes()[0].Pause()
	fmt.Println(c.Nodes()[0].Data())
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// timeStore runs runNode.
type timeStore struct {
	cluster.Store
	// gossips makes each node dial the real address of the one before it, as if it had learned that.
	gossips bool
	last    string
}

func (*timeStore) Ports() map[string]int { return map[string]int{"client": 37} }

func (s *timeStore) Command(l cluster.Launch) []string {
	args := []string{os.Args[0], "node", l.Data, l.Listen}
	if s.gossips && s.last != "" {
		args = append(args, s.last)
	}
	s.last = l.Listen
	return args
}

func (*timeStore) ConnectNode(n *cluster.Node) (cluster.Client, error) {
	return timeClient{node: n}, nil
}

type timeClient struct {
	cluster.Client
	node *cluster.Node
}

func (c timeClient) Ready(ctx context.Context) error {
	_, err := askTime(ctx, c.node, c.node)
	return err
}

// askTime asks one node for its time, from the machine of another.
func askTime(ctx context.Context, from, to *cluster.Node) (time.Time, error) {
	conn, err := from.Dial(ctx, "tcp", from.Launch().Addresses[to.ID()]["client"])
	if err != nil {
		return time.Time{}, err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	var nanoseconds int64
	_, err = fmt.Fscanln(conn, &nanoseconds)
	return time.Unix(0, nanoseconds), err
}

// onEachHost runs a test on loopback and in namespaces.
func onEachHost(t *testing.T, test func(t *testing.T, namespaces bool)) {
	t.Parallel()
	t.Run("loopback", func(t *testing.T) { test(t, false) })
	t.Run("namespaces", func(t *testing.T) {
		needNamespaces(t)
		test(t, true)
	})
}

func needNamespaces(t *testing.T) {
	t.Helper()
	if err := cluster.NamespacesAvailable(); err != nil {
		t.Skip(err)
	}
}

func start(t *testing.T, config cluster.Config) *cluster.Cluster {
	t.Helper()
	if config.Store == nil {
		config.Store = &timeStore{}
	}
	c, err := cluster.Start(t.Context(), config)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	return c
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out waiting until " + what)
		}
	}
}
