package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// fakeNode answers as its handler says, and counts the requests that reach it.
type fakeNode struct {
	*httptest.Server
	reached atomic.Int64
}

func newFakeNode(t *testing.T, handle http.HandlerFunc) *fakeNode {
	n := &fakeNode{}
	n.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		n.reached.Add(1)
		handle(w, r)
	}))
	t.Cleanup(n.Close)
	return n
}

func clientOf(t *testing.T, nodes ...*fakeNode) *Client {
	var endpoints []string
	for _, n := range nodes {
		endpoints = append(endpoints, n.URL)
	}
	c, err := New(endpoints)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func patiently(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func acknowledge(w http.ResponseWriter, _ *http.Request) { w.Header().Set("ETag", `"1"`) }

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func problem(status int, code kv.Code, outcome kv.Outcome) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(apijson.Problem{Status: status, Code: code, Outcome: outcome})
	}
}

func plainly(status int, text string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { http.Error(w, text, status) }
}

func put(ctx context.Context, c *Client, idempotencyKey string) error {
	options := kv.WriteOptions{IdempotencyKey: idempotencyKey}
	_, err := c.Put(ctx, kv.PutRequest{Key: "k", Value: []byte("v"), WriteOptions: options})
	return err
}

func TestOnlyWhatIsSafeIsRetried(t *testing.T) {
	const retried kv.Outcome = "retried"
	calls := []func(*Client) error{
		func(c *Client) error { return put(patiently(t), c, "") },
		func(c *Client) error { return put(patiently(t), c, "once") },
		func(c *Client) error { _, err := c.Get(patiently(t), kv.GetRequest{Key: "k"}); return err },
	}
	for name, c := range map[string]struct {
		first http.HandlerFunc
		// want is for a write, a write with an idempotency key, and a read.
		want [3]kv.Outcome
	}{
		"overloaded":       {problem(429, kv.ErrOverloaded, kv.NotApplied), [3]kv.Outcome{retried, retried, retried}},
		"no leader":        {problem(503, kv.ErrUnavailable, kv.NotApplied), [3]kv.Outcome{retried, retried, retried}},
		"leadership lost":  {problem(503, kv.ErrUnavailable, kv.Unknown), [3]kv.Outcome{kv.Unknown, retried, retried}},
		"no outcome given": {problem(504, kv.ErrTimeout, ""), [3]kv.Outcome{kv.Unknown, retried, retried}},
		"connection cut":   {hangUp, [3]kv.Outcome{kv.Unknown, retried, retried}},
		"a proxy's error":  {plainly(502, "Bad Gateway"), [3]kv.Outcome{kv.Unknown, retried, retried}},
		"invalid": {
			problem(400, kv.ErrInvalid, kv.NotApplied), [3]kv.Outcome{kv.NotApplied, kv.NotApplied, kv.NotApplied},
		},
		"a bug": {
			problem(500, kv.ErrInternal, kv.Unknown), [3]kv.Outcome{kv.Unknown, kv.Unknown, kv.NotApplied},
		},
	} {
		for i, call := range calls {
			first, second := newFakeNode(t, c.first), newFakeNode(t, acknowledge)
			got, wantSecond := retried, int64(1)
			if err := call(clientOf(t, first, second)); err != nil {
				got, wantSecond = kv.AsError(err).Outcome, 0
			}
			if got != c.want[i] || first.reached.Load() != 1 || second.reached.Load() != wantSecond {
				t.Errorf("%s, call %d: %s after %d and %d requests, want %s",
					name, i, got, first.reached.Load(), second.reached.Load(), c.want[i])
			}
		}
	}
}

func TestALaterRefusalDoesNotUndoADoubt(t *testing.T) {
	c := clientOf(t, newFakeNode(t, hangUp), newFakeNode(t, problem(412, kv.ErrPrecondition, kv.NotApplied)))
	if err := put(patiently(t), c, "once"); err == nil || kv.IsNotApplied(err) {
		t.Errorf("got %v", err)
	}
}

// noticedConn reports that the client has closed it.
type noticedConn struct {
	net.Conn
	notice func()
}

func (c noticedConn) Close() error {
	defer c.notice()
	return c.Conn.Close()
}

func TestFailoverSticksAndSkipsADeadNode(t *testing.T) {
	dead, good := newFakeNode(t, acknowledge), newFakeNode(t, acknowledge)
	busy := newFakeNode(t, problem(503, kv.ErrUnavailable, kv.NotApplied))
	c := clientOf(t, dead, busy, good)
	closed := make(chan struct{})
	dial := c.dial
	c.dial = func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err == nil && address == c.endpoints[0].address {
			conn = noticedConn{conn, sync.OnceFunc(func() { close(closed) })}
		}
		return conn, err
	}
	if err := put(patiently(t), c, ""); err != nil {
		t.Fatal(err)
	}
	// The idle connection's end must be noticed before a write is sent down it.
	dead.Close()
	<-closed
	for range 3 {
		if err := put(patiently(t), c, ""); err != nil {
			t.Fatal(err)
		}
	}
	if busy.reached.Load() != 1 || good.reached.Load() != 3 {
		t.Errorf("the busy node got %d requests and the good one %d", busy.reached.Load(), good.reached.Load())
	}
}

func TestASilentNodeLeavesAReadTimeForTheNext(t *testing.T) {
	silent := newFakeNode(t, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	failingOver := clientOf(t, silent, newFakeNode(t, acknowledge))
	if _, err := failingOver.Get(t.Context(), kv.GetRequest{Key: "k"}); err != nil {
		t.Error(err)
	}
}

func TestACancelledWriteIsInDoubtOnlyOnceSent(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c := clientOf(t, newFakeNode(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	}))
	if err := put(ctx, c, ""); !errors.Is(err, kv.ErrTimeout) || kv.IsNotApplied(err) {
		t.Errorf("sent: %v", err)
	}
	if err := put(ctx, c, ""); !kv.IsNotApplied(err) {
		t.Errorf("not sent: %v", err)
	}
}

func TestAnotherServersAnswerIsNoResult(t *testing.T) {
	for _, status := range []int{200, 404} {
		c := clientOf(t, newFakeNode(t, plainly(status, "<html>")))
		if got, err := c.Get(patiently(t), kv.GetRequest{Key: "k"}); err == nil {
			t.Errorf("%d was read as %+v", status, got)
		}
		if err := put(patiently(t), c, ""); err == nil || kv.IsNotApplied(err) {
			t.Errorf("%d to a write gave %v", status, err)
		}
	}
}

func TestWatchResumesAfterTheLastWholeChange(t *testing.T) {
	const change = "id: %[1]d\ndata: {\"version\":\"%[1]d\",\"events\":[]}\n\n"
	first := newFakeNode(t, func(w http.ResponseWriter, _ *http.Request) {
		cutShort := strings.TrimSuffix(fmt.Sprintf(change, 3), "\n")
		_, _ = io.WriteString(w, "id: 1\n\n: alive\n\n"+fmt.Sprintf(change, 2)+cutShort)
	})
	second := newFakeNode(t, func(w http.ResponseWriter, r *http.Request) {
		if after := r.URL.Query().Get("after"); after != "2" {
			t.Errorf("resumed after %q", after)
		}
		_, _ = io.WriteString(w, "id: 2\n\n"+fmt.Sprintf(change, 3)+"event: error\ndata: {\"code\":\"compacted\"}\n\n")
	})
	var seen []kv.Version
	req := kv.WatchRequest{Started: func(at kv.Version) { seen = append(seen, at) }}
	err := clientOf(t, first, second).Watch(patiently(t), req, func(c kv.Change) error {
		seen = append(seen, c.Version)
		return nil
	})
	if !errors.Is(err, kv.ErrCompacted) || !slices.Equal(seen, []kv.Version{"1", "2", "3"}) {
		t.Errorf("got %v, %v", seen, err)
	}
}

func TestABackupIsNeverSplicedFromTwoNodes(t *testing.T) {
	whole := newFakeNode(t, plainly(200, "whole"))
	var file bytes.Buffer
	secondWorks := clientOf(t, newFakeNode(t, hangUp), whole)
	if err := secondWorks.Backup(patiently(t), &file); err != nil || file.String() != "whole\n" {
		t.Errorf("got %q, %v", &file, err)
	}
	cut := newFakeNode(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, "half")
		_ = http.NewResponseController(w).Flush()
		hangUp(w, r)
	})
	if err := clientOf(t, cut, whole).Backup(patiently(t), io.Discard); err == nil || whole.reached.Load() != 1 {
		t.Errorf("got %v after %d requests to the second node", err, whole.reached.Load())
	}
}
