package api_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/causalstore"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/dvvstore"
	"github.com/ordo-kv/ordo/hlcstore"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/kv/kvtest"
	"github.com/ordo-kv/ordo/lwwstore"
	"github.com/ordo-kv/ordo/raftstore"
	"github.com/ordo-kv/ordo/revstore"
)

var backends = map[string]backend.Open{
	"raft": raftstore.Open, "hlc": hlcstore.Open, "truetime": hlcstore.OpenTrueTime,
	"lww": lwwstore.Open, "dvv": dvvstore.Open, "revtree": revstore.Open, "causal": causalstore.Open,
}

// TestRealBackends uses every route, and so validates a real reply to each.
func TestRealBackends(t *testing.T) {
	var parts, ran atomic.Int64
	part := func(t *testing.T, name string, test func(*testing.T)) {
		parts.Add(1)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ran.Add(1)
			test(t)
		})
	}
	for name, open := range backends {
		part(t, name, func(t *testing.T) {
			var nodes []kv.Store
			for _, store := range storetest.Start(t, storetest.Config{Open: open}).Stores() {
				config := api.Config{Backend: name, Secret: []byte("secret")}
				nodes = append(nodes, serve(t, store, config).client(client.WithoutRetries()))
			}
			kvtest.Run(t, nodes)
		})
	}
	part(t, "members", testMembers)
	part(t, "backup", testBackup)
	part(t, "node", testNodeRoutes)
	t.Cleanup(func() {
		if ran.Load() < parts.Load() {
			return
		}
		for _, item := range description(t).Paths.Map() {
			for _, operation := range item.Operations() {
				if _, ok := succeeded.Load(operation.OperationID); !ok {
					t.Errorf("no successful reply to %s was validated", operation.OperationID)
				}
			}
		}
	})
}

func testMembers(t *testing.T) {
	cluster := storetest.Start(t, storetest.Config{Open: raftstore.Open, Nodes: 1, Spares: 1})
	cluster.Node("n2").Start()
	s := serve(t, cluster.Node("n1").Store(), api.Config{})
	c := s.client()
	s.want(400, "host:port", "PUT /v1/admin/members/n2", `{"address":"nowhere"}`)
	count := func(want int) {
		t.Helper()
		if members, err := c.Members(t.Context()); err != nil || len(members) != want {
			t.Fatalf("got %v, %v, want %d members", members, err, want)
		}
	}
	if err := c.AddMember(t.Context(), "n2", cluster.Link(cluster.Node("n1"), cluster.Node("n2")).Addr()); err != nil {
		t.Fatal(err)
	}
	count(2)
	if err := c.RemoveMember(t.Context(), "n2"); err != nil {
		t.Fatal(err)
	}
	count(1)
}

func testBackup(t *testing.T) {
	ctx, spool := t.Context(), t.TempDir()
	from := serve(t, oneNode(t, raftstore.Open), api.Config{Backend: "raft"})
	to := serve(t, oneNode(t, raftstore.Open), api.Config{Backend: "raft", SpoolDir: spool})
	// Several batches, so that damage at the end lies behind records that are sound.
	value := string(bytes.Repeat([]byte("v"), kv.MaxValueBytes))
	for i := range 3 {
		from.want(200, "", fmt.Sprint("PUT /v1/kv/", i), value)
	}
	var saved bytes.Buffer
	if err := from.client().Backup(ctx, &saved); err != nil {
		t.Fatal(err)
	}
	whole := saved.Bytes()
	flipped := slices.Clone(whole)
	flipped[len(flipped)-2] ^= 1
	restore := func(s site, data []byte, overwrite bool) error {
		return s.client().Restore(ctx, bytes.NewReader(data), client.RestoreOptions{Overwrite: overwrite})
	}
	for name, damaged := range map[string][]byte{"empty": nil, "cut": whole[:len(whole)-1], "flipped": flipped} {
		if err := restore(to, damaged, true); !errors.Is(err, kv.ErrInvalid) || !kv.IsNotApplied(err) {
			t.Errorf("%s: %v", name, err)
		}
	}
	to.want(200, `"items":[]`, "GET /v1/kv", "")
	otherBackend := serve(t, oneNode(t, lwwstore.Open), api.Config{Backend: "lww"})
	if err := restore(otherBackend, whole, true); !errors.Is(err, kv.ErrInvalid) {
		t.Errorf("another backend's backup: %v", err)
	}

	to.want(200, "", "PUT /v1/kv/0", "mine")
	if err := restore(to, whole, false); !errors.Is(err, kv.ErrConflict) || !kv.IsNotApplied(err) {
		t.Errorf("over keys: %v", err)
	}
	to.want(200, "mine", "GET /v1/kv/0", "")
	to.want(200, "", "DELETE /v1/kv/0", "")
	for _, overwrite := range []bool{false, true} {
		if err := restore(to, whole, overwrite); err != nil {
			t.Fatal(err)
		}
	}
	for i := range 3 {
		if to.ask(fmt.Sprint("GET /v1/kv/", i), "").body != value {
			t.Errorf("key %d was not restored", i)
		}
	}
	if left, err := os.ReadDir(spool); err != nil || len(left) > 0 {
		t.Errorf("left in the spool: %v, %v", left, err)
	}
}

func testNodeRoutes(t *testing.T) {
	store, faults := oneNode(t, lwwstore.Open), make(chan kv.ClockFault, 1)
	setClock := func(fault kv.ClockFault) { faults <- fault }
	s := serve(t, store, api.Config{Backend: "lww", Pprof: true, SetClock: setClock})
	written := s.want(200, "", "PUT /v1/kv/k", "v")
	head := s.want(200, "", "HEAD /v1/kv/k", "")
	if head.Header.Get("ETag") != written.Header.Get("ETag") || head.body != "" {
		t.Errorf("HEAD gave %v and %q", head.Header, head.body)
	}
	s.want(404, "", "HEAD /v1/kv/none", "")
	s.want(200, "ok", "GET /healthz", "")
	s.want(200, `"backend":"lww"`, "GET /v1/status", "")
	s.want(200, "openapi: 3.0", "GET /openapi.yaml", "")
	s.want(200, `ordo_http_requests_total{method="HEAD",route="/v1/kv/*key",status="404"} 1`, "GET /metrics", "")
	s.want(200, "goroutine profile", "GET /debug/pprof/goroutine?debug=1", "")
	s.want(400, "not a duration", "PUT /v1/admin/faults/clock", `{"offset":"soon"}`)
	fault := kv.ClockFault{Offset: -1500 * time.Microsecond, DriftPPM: 0.5, Admitted: time.Second}
	if err := s.client().SetClock(t.Context(), fault); err != nil || <-faults != fault {
		t.Errorf("the fault did not arrive whole: %v", err)
	}

	plain := serve(t, store, api.Config{})
	plain.want(404, "no route", "PUT /v1/admin/faults/clock", "{}")
	plain.want(404, "no route", "GET /debug/pprof/goroutine", "")
}
