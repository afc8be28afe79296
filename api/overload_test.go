package api_test

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func unless(holds bool) error {
	if !holds {
		return errors.New("not yet")
	}
	return nil
}

func (s site) waitForMetric(line string) {
	s.t.Helper()
	storetest.Eventually(s.t, line, func(context.Context) error {
		// Under a short StallTimeout, a busy machine can cut this request off too.
		resp, err := http.Get("http://" + s.address + "/metrics")
		if err != nil {
			return err
		}
		defer func() { _ = resp.Body.Close() }()
		page, err := io.ReadAll(resp.Body)
		return errors.Join(err, unless(strings.Contains(string(page), "\n"+line+"\n")))
	})
}

// begin sends a request's head and the start of its body, on a connection that then sends no more.
func (s site) begin(line, header, body string) net.Conn {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.address)
	if err == nil {
		s.t.Cleanup(func() { _ = conn.Close() })
		_ = conn.SetDeadline(time.Now().Add(storetest.Patience))
		_, err = fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: localhost\r\n%s\r\n\r\n%s", line, header, body)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return conn
}

func wantCutOff(t *testing.T, conn net.Conn, status int) {
	t.Helper()
	in := bufio.NewReader(conn)
	resp, err := http.ReadResponse(in, nil)
	if err != nil {
		t.Fatal(err)
	}
	body, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != status || !strings.Contains(string(body), "not-applied") || !resp.Close {
		t.Errorf("got %d %s (%v, closing %t), want %d and the connection closed",
			resp.StatusCode, body, err, resp.Close, status)
	}
}

func TestTenTimesTheLoadIsRefusedAtOnce(t *testing.T) {
	const limit = 8
	release := make(chan struct{})
	store := &stub{before: func(context.Context) error { <-release; return nil }}
	s := serve(t, store, api.Config{MaxInFlight: limit})
	c := s.client(client.WithoutRetries())
	ctx, cancel := context.WithTimeout(t.Context(), storetest.Patience)
	defer cancel()
	results := make(chan error, 10*limit)
	for range cap(results) {
		go func() {
			_, err := c.Put(ctx, kv.PutRequest{Key: "k", Value: []byte("v")})
			results <- err
		}()
	}
	for range 9 * limit {
		if err := <-results; !errors.Is(err, kv.ErrOverloaded) || !kv.IsNotApplied(err) {
			t.Errorf("past the limit: %v", err)
		}
	}
	if refusal := s.want(429, "not-applied", "GET /v1/kv/k", ""); refusal.Header.Get("Retry-After") != "1" {
		t.Errorf("the refusal has %v", refusal.Header)
	}
	s.want(200, "", "GET /v1/status", "")
	close(release)
	for range limit {
		if err := <-results; err != nil {
			t.Errorf("within the limit: %v", err)
		}
	}
	if n := store.reached.Load(); n != limit {
		t.Errorf("%d reached the store", n)
	}
	s.waitForMetric("ordo_http_requests_in_flight 0")
}

func TestBodiesAreBounded(t *testing.T) {
	store := &stub{}
	s := serve(t, store, api.Config{MaxInFlightBytes: 1000, StallTimeout: time.Minute})
	wantCutOff(t, s.begin("PUT /v1/kv/k", "Content-Length: 9000000000", ""), 413)
	chunk := "200000\r\n" + strings.Repeat("v", kv.MaxValueBytes+1)
	wantCutOff(t, s.begin("PUT /v1/kv/k", "Transfer-Encoding: chunked", chunk), 413)
	wantCutOff(t, s.begin("PUT /v1/kv/k?timeout=50ms", "Content-Length: 10", "half"), 408)

	slow := s.begin("PUT /v1/kv/k?timeout=1m", "Content-Length: 900", "half")
	s.waitForMetric("ordo_http_bytes_in_flight 900")
	s.want(429, "1000 bytes", "PUT /v1/kv/k", strings.Repeat("v", 101))
	if err := slow.(*net.TCPConn).CloseWrite(); err != nil {
		t.Fatal(err)
	}
	wantCutOff(t, slow, 400)
	s.waitForMetric("ordo_http_bytes_in_flight 0")
	if n := store.reached.Load(); n != 0 {
		t.Errorf("%d reached the store", n)
	}
}

func TestSlowClientsAreCutOff(t *testing.T) {
	s := serve(t, &stub{value: make([]byte, 32<<20)}, api.Config{StallTimeout: 100 * time.Millisecond})
	wantCutOff(t, s.begin("PUT /v1/kv/k?timeout=1h", "Content-Length: 10", "half"), 408)
	s.begin("GET /v1/kv/never-read", "Accept: */*", "")
	s.waitForMetric(`ordo_http_requests_total{method="GET",route="/v1/kv/*key",status="200"} 1`)
	s.waitForMetric("ordo_http_bytes_in_flight 0")
}

func TestASlowWatcherIsCutOffUnbuffered(t *testing.T) {
	emitted := make(chan int, 1)
	change := kv.Change{Version: "1", Events: []kv.Event{{Key: "k", Value: []byte(strings.Repeat("v", 256<<10))}}}
	store := &stub{capabilities: []kv.Capability{kv.CapWatch}}
	store.watch = func(_ context.Context, _ kv.WatchRequest, emit func(kv.Change) error) (err error) {
		n := 0
		for ; err == nil && n < 1000; n++ {
			err = emit(change)
		}
		emitted <- n
		return err
	}
	s := serve(t, store, api.Config{StallTimeout: 100 * time.Millisecond})
	s.begin("GET /v1/watch", "Accept: */*", "")
	// Only the two sockets' buffers hold any of it.
	if n := <-emitted; n > 200 {
		t.Errorf("%d changes of 256 KiB went to a client that read none", n)
	}
	s.waitForMetric("ordo_http_watchers 0")
}

func TestWatchesAreBoundedAndEndOnShutdown(t *testing.T) {
	store := &stub{capabilities: []kv.Capability{kv.CapWatch}}
	store.watch = func(ctx context.Context, req kv.WatchRequest, _ func(kv.Change) error) error {
		req.Started("1")
		<-ctx.Done()
		return ctx.Err()
	}
	s := serve(t, store, api.Config{MaxWatchers: 1})
	var watching sync.WaitGroup
	started := make(chan struct{})
	watching.Go(func() {
		req := kv.WatchRequest{Started: func(kv.Version) { close(started) }}
		err := s.client(client.WithoutRetries()).Watch(t.Context(), req, nil)
		if !errors.Is(err, kv.ErrUnavailable) || !strings.Contains(err.Error(), "shutting down") {
			t.Errorf("the watch ended with %v", err)
		}
	})
	<-started
	s.want(429, "watches", "GET /v1/watch", "")
	s.want(200, "", "GET /v1/kv/k", "")
	if err := s.server.Shutdown(t.Context()); err != nil {
		t.Error(err)
	}
	watching.Wait()
}
