package node

import (
	"context"
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/leaf/credential"
	"github.com/ordo-kv/ordo/internal/leaf/credential/testca"
	"github.com/ordo-kv/ordo/kv"
)

// patience is far more than any step needs, so that a busy machine fails nothing.
const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, reason string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want %q", err, reason)
	}
}

func eventually(t *testing.T, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(20 * time.Millisecond) {
		if err := check(); err == nil || time.Now().After(deadline) {
			must(t, err)
			return
		}
	}
}

func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func eachBackend(t *testing.T, test func(t *testing.T, backend string)) {
	for _, backend := range Backends() {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			test(t, backend)
		})
	}
}

// testNode is a node in this process. Its peer socket outlives its restarts, so that no other
// process can take the port.
type testNode struct {
	Config
	*client.Client
	t      *testing.T
	socket *net.TCPListener
	log    logBuffer
	node   *Node
	cancel context.CancelFunc
	ended  chan error
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

// newNodes returns nodes that know of each other and have not started.
func newNodes(t *testing.T, backend string, count int) []*testNode {
	nodes, peers := make([]*testNode, count), Peers{}
	for i := range nodes {
		socket, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		n := &testNode{Config: DefaultConfig(), t: t, socket: socket}
		n.Backend, n.ID, n.Data, n.Listen, n.Peers = backend, fmt.Sprint("n", i+1), t.TempDir(), "127.0.0.1:0", peers
		n.Log = slog.New(slog.NewTextHandler(&n.log, nil))
		n.Options.CacheBytes = 8 << 20
		n.Options.ElectionTimeout = 2 * time.Second
		n.Epsilon = "1ms"
		nodes[i], peers[n.ID] = n, socket.Addr().String()
		t.Cleanup(func() {
			must(t, socket.Close())
			if t.Failed() {
				t.Logf("the log of %s:\n%s", n.ID, &n.log)
			}
		})
	}
	t.Cleanup(func() {
		for _, n := range nodes {
			if n.cancel != nil {
				n.cancel()
			}
		}
		for _, n := range nodes {
			n.stop()
		}
	})
	return nodes
}

func startReady(nodes ...*testNode) []*testNode {
	for _, n := range nodes {
		must(n.t, n.start())
	}
	awaitReady(nodes...)
	return nodes
}

func awaitReady(nodes ...*testNode) {
	for _, n := range nodes {
		eventually(n.t, func() error { return n.Ready(n.t.Context()) })
	}
}

func (n *testNode) start() error {
	cfg := n.Config
	if len(cfg.Peers) > 0 {
		raw, err := n.socket.SyscallConn()
		must(n.t, err)
		must(n.t, raw.Control(func(fd uintptr) {
			copied, err := syscall.Dup(int(fd))
			must(n.t, err)
			cfg.PeerListen = fmt.Sprint("fd:", copied)
		}))
	}
	node, err := Open(n.t.Context(), cfg)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(context.Background())
	n.node, n.cancel, n.ended = node, cancel, make(chan error, 1)
	go func() { n.ended <- node.Run(ctx) }()
	n.Client = n.clientWith(cfg.Security.TokenFile)
	return nil
}

func (n *testNode) clientWith(tokenFile string) *client.Client {
	var options []client.Option
	if n.Security.TLSCert != "" {
		authorities, err := credential.Authorities(n.Security.PeerCA)
		must(n.t, err)
		options = append(options, client.WithTLS(&tls.Config{RootCAs: authorities}))
	}
	tokens, err := credential.Tokens(tokenFile)
	must(n.t, err)
	for _, token := range tokens {
		options = append(options, client.WithToken(token))
	}
	c, err := client.New([]string{n.node.URL()}, options...)
	must(n.t, err)
	return c
}

func (n *testNode) stop() {
	if n.cancel == nil {
		return
	}
	n.cancel()
	n.cancel = nil
	must(n.t, n.Close())
	if err := <-n.ended; err != nil {
		n.t.Errorf("%s: %v", n.ID, err)
	}
}

func (n *testNode) awaitLog(text string) {
	n.t.Helper()
	eventually(n.t, func() error {
		if !strings.Contains(n.log.String(), text) {
			return fmt.Errorf("%s has not logged %q", n.ID, text)
		}
		return nil
	})
}

func (n *testNode) can(c kv.Capability) bool { return slices.Contains(Capabilities(n.Backend), c) }

// encrypt gives nodes TLS on both ports, and one secret.
func encrypt(t *testing.T, nodes []*testNode) []*testNode {
	ca, secret := testca.New(t), saved(t, "a-secret-of-the-cluster")
	for _, n := range nodes {
		cert, key := ca.Issue()
		n.Security = Security{
			TLSCert: cert, TLSKey: key, PeerCert: cert, PeerKey: key, PeerCA: ca.Path, SecretFile: secret,
		}
	}
	return nodes
}

func saved(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
