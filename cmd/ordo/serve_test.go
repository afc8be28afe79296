package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.opentelemetry.io/otel/trace"

	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestMembersChangeOnALiveCluster(t *testing.T) {
	t.Parallel()
	for _, backend := range []string{"raft", "hlc", "truetime"} {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			nodes := newServedNodes(t, backend, 1, 2)
			first := startServed(nodes[0])
			first.want(0, "", "put", "greeting", "hello")
			for _, n := range nodes[1:] {
				n.start()
				first.want(0, n.id+" has caught up and votes", "member", "add", n.id, n.peerSocket.Addr().String())
			}
			if listed := first.want(0, "n3", "member", "list"); strings.Count(listed, "voter") != 3 {
				t.Errorf("the members are\n%s", listed)
			}

			// Nobody would stand for election within the test's patience, so only a hand-over gives a leader.
			for _, n := range nodes {
				n.terminate()
				n.flags = append(n.flags, "--election-timeout", "10m")
				n.start()
				servedCluster(nodes).awaitReady()
			}
			for _, n := range nodes {
				n.terminate()
				others := servedCluster(slices.DeleteFunc(slices.Clone(nodes), func(other *servedNode) bool {
					return other == n
				}))
				others.awaitReady()
				others.want(0, "hello", "get", "greeting")
				n.start()
				servedCluster(nodes).awaitReady()
			}

			first.want(0, "n1 is removed", "member", "remove", "n1")
			nodes[0].kill()
			rest := servedCluster(nodes[1:])
			rest.want(0, "hello", "get", "greeting")
			rest.want(1, `there is no member "n1"`, "member", "remove", "n1")
			if listed := rest.want(0, "n2", "member", "list", "--json"); strings.Contains(listed, `"n1"`) {
				t.Errorf("the members are %s", listed)
			}
		})
	}
}

func TestKeyCommands(t *testing.T) {
	t.Parallel()
	c := startServed(newServedNodes(t, "raft", 1, 0)...)
	c.want(1, `there is no key "a"`, "get", "a")
	version := strings.TrimSpace(c.want(0, "", "put", "a", "one", "--if-absent"))
	c.want(1, "precondition-failed", "put", "a", "two", "--if-absent")
	c.want(3, "--if-version is empty", "put", "a", "two", "--if-version", "")
	c.want(0, `"key":"a"`, "put", "a", "two\x1b", "--if-version", version, "--json")
	c.want(1, "precondition-failed", "del", "a", "--if-version", version)
	c.want(3, "use hlc or truetime", "get", "a", "--at", version)

	const key, value = "b//../ ?%", "\x00\xff\r\n"
	put := ordoProcess(t, append([]string{"put", key}, c.flags()...)...)
	put.Stdin = strings.NewReader(value)
	if got := finishOrdo(t, put); got.code != 0 || c.want(0, "", "get", key) != value {
		t.Errorf("standard input did not come back as it was: %+v", got)
	}
	if got := c.want(0, "", "get", "--prefix"); got != "a\t\"two\\x1b\"\n"+key+"\t\"\\x00\\xff\\r\\n\"\n" {
		t.Errorf("the keys are %q", got)
	}
	c.want(0, "", "del", "a")
	c.want(1, "there is no key", "get", "a")

	c[0].kill()
	c.want(3, "no answer from", "put", "a", "one")
	c.want(3, "no answer from", "status")
}

func TestSiblingsFromTheCommandLine(t *testing.T) {
	t.Parallel()
	c := startServed(newServedNodes(t, "dvv", 1, 0)...)
	c.want(0, "", "put", "cart", "eggs")
	c.want(0, "", "put", "cart", "bread")
	c.want(0, "has 2 concurrent values", "get", "cart")
	var read struct{ Context string }
	if err := json.Unmarshal([]byte(c.want(0, "", "get", "cart", "--json")), &read); err != nil {
		t.Fatal(err)
	}
	c.want(0, "", "put", "cart", "both", "--context", read.Context)
	if got := c.want(0, "", "get", "cart"); got != "both" {
		t.Errorf("got %q", got)
	}
	c.want(3, "use raft or hlc or truetime", "member", "list")
}

func TestBackupCommands(t *testing.T) {
	t.Parallel()
	source, target := startServed(newServedNodes(t, "raft", 1, 0)...), startServed(newServedNodes(t, "raft", 1, 0)...)
	file := filepath.Join(t.TempDir(), "saved.ordo")
	source.want(0, "", "put", "greeting", "hello")
	source.want(0, "saved a backup of raft", "backup", file)
	source.want(3, "--force replaces it", "backup", file)
	wantOrdo(t, 0, "verified a backup of raft", "restore", "--check", file)

	piped := source.want(0, "", "backup", "-")
	restore := ordoProcess(t, append([]string{"restore", "-"}, target.flags()...)...)
	restore.Stdin = strings.NewReader(strings.Replace(piped, "hello", "jello", 1))
	if got := finishOrdo(t, restore); got.code != 3 || !strings.Contains(got.stderr, "damaged") ||
		target.want(0, "", "get", "--prefix") != "" {
		t.Errorf("a damaged backup gave %+v", got)
	}
	target.want(0, "restored", "restore", file)
	target.want(0, "hello", "get", "greeting")
	target.want(3, "see --overwrite", "restore", file)

	target.want(0, "", "put", "greeting", "changed")
	target.want(0, "", "put", "later", "kept")
	target.want(0, "restored", "restore", file, "--overwrite")
	if got := target.want(0, "", "get", "--prefix"); got != "greeting\thello\nlater\tkept\n" {
		t.Errorf("the merge that the help promises left %q", got)
	}
}

func TestServeRefusesADirectoryThatIsNotItsOwn(t *testing.T) {
	t.Parallel()
	n := startServed(newServedNodes(t, "lww", 1, 0)...)[0]
	refused := func(reason string, flags ...string) {
		t.Helper()
		wantOrdo(t, 3, reason, append([]string{
			"serve", "--listen", "127.0.0.1:0", "--backend", "lww", "--data", n.data,
		}, flags...)...)
	}
	refused("another process is using it")
	n.terminate()
	refused(`made with --backend "lww", and this node has "dvv"`, "--backend", "dvv")
	refused(`made with --id "n1"`, "--id", "n2")
	refused(`made with --cluster "ordo"`, "--cluster", "other")
	refused(`made with --peers "n1", and this node has "n1,n2"`, "--peers", "n1=127.0.0.1:1,n2=127.0.0.1:2")
	if err := os.WriteFile(filepath.Join(n.data, "ordo.json"), []byte(`{"format":99}`), 0o600); err != nil {
		t.Fatal(err)
	}
	refused("it has format 99")
}

func TestFlagsComeFromVariables(t *testing.T) {
	t.Parallel()
	n := newServedNodes(t, "causal", 1, 0)[0]
	n.variables = []string{"ORDO_CLUSTER=from-a-variable\r", "ORDO_ID=overruled", "ORDO_SHARDS="}
	startServed(n)
	if manifest, err := os.ReadFile(filepath.Join(n.data, "ordo.json")); !bytes.Contains(manifest,
		[]byte(`"from-a-variable"`)) || !bytes.Contains(manifest, []byte(`"node": "n1"`)) {
		t.Errorf("got %s, %v", manifest, err)
	}
	for variable, want := range map[string]string{
		"ORDO_ENDPOINTS=" + n.url: "causal", "ORDO_TIMEOUT=soon": "ORDO_TIMEOUT: invalid argument",
	} {
		status := ordoProcess(t, "status")
		status.Env = append(os.Environ(), variable)
		if got := finishOrdo(t, status); !strings.Contains(got.stdout+got.stderr, want) {
			t.Errorf("%s gave %+v", variable, got)
		}
	}
	bench := ordoProcess(t, "bench", "--backends", "none")
	bench.Env = append(os.Environ(), "ORDO_ENDPOINTS="+n.url)
	if got := finishOrdo(t, bench); !strings.Contains(got.stderr, `there is no backend "none"`) {
		t.Errorf("bench took its endpoints from the variable: %+v", got)
	}
	wantOrdo(t, 0, "truetime\n", "__complete", "serve", "--backend", "")
}

func TestSpansAreExportedFromEveryNodeOfAWrite(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	exported := map[string][]byte{}
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		exported[r.URL.Path] = append(exported[r.URL.Path], body...)
	}))
	defer collector.Close()
	nodes := newServedNodes(t, "lww", 2, 0)
	for _, n := range nodes {
		n.variables = []string{"OTEL_EXPORTER_OTLP_ENDPOINT=" + collector.URL + "/" + n.id}
	}
	c, err := client.New([]string{startServed(nodes...)[0].url})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = c.Close() }()
	caller := trace.SpanContextConfig{
		TraceID: trace.TraceID([]byte("a-callers-trace!")), SpanID: trace.SpanID{1}, TraceFlags: trace.FlagsSampled,
	}
	var written kv.WriteResult
	storetest.Eventually(t, "a write succeeds", func(ctx context.Context) error {
		written, err = c.Put(trace.ContextWithSpanContext(ctx, trace.NewSpanContext(caller)), kv.PutRequest{Key: "k"})
		return err
	})
	for _, n := range nodes {
		n.terminate()
	}
	mu.Lock()
	defer mu.Unlock()
	// Protocol buffers hold ids and text as they are.
	for _, want := range [][2]string{
		{"n1", string(caller.TraceID[:])}, {"n1", string(written.Version)}, {"n2", string(caller.TraceID[:])},
	} {
		if !bytes.Contains(exported[fmt.Sprintf("/%s/v1/traces", want[0])], []byte(want[1])) {
			t.Errorf("%s exported no span with %q", want[0], want[1])
		}
	}
}
