package api_test

import (
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/client"
	"github.com/ordo-kv/ordo/internal/engine/backend"
	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// listen serves a handler as a node would, and returns its address.
func listen(t testing.TB, handler http.Handler) (string, *http.Server) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := api.NewServer(handler, nil)
	go func() { _ = server.Serve(api.NewListener(listener, nil)) }()
	t.Cleanup(func() { _ = server.Close() })
	return listener.Addr().String(), server
}

// site is a served API, whose replies are all checked against openapi.yaml.
type site struct {
	t       *testing.T
	address string
	server  *http.Server
}

func serve(t *testing.T, store kv.Store, cfg api.Config) site {
	t.Helper()
	address, server := listen(t, validated(t, api.New(store, cfg)))
	return site{t, address, server}
}

func oneNode(t *testing.T, open backend.Open) kv.Store {
	return storetest.Start(t, storetest.Config{Open: open, Nodes: 1}).Stores()[0]
}

func (s site) client(options ...client.Option) *client.Client {
	c, err := client.New([]string{s.address}, options...)
	if err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = c.Close() })
	return c
}

type answer struct {
	*http.Response
	body    string
	problem apijson.Problem
}

// ask sends a line such as "PUT /v1/kv/a", with headers such as "If-Match: 1".
func (s site) ask(line, body string, headers ...string) answer {
	s.t.Helper()
	method, target, _ := strings.Cut(line, " ")
	req, err := http.NewRequestWithContext(s.t.Context(), method, "http://"+s.address+target, strings.NewReader(body))
	if err != nil {
		s.t.Fatal(err)
	}
	for _, header := range headers {
		name, value, _ := strings.Cut(header, ": ")
		req.Header.Add(name, value)
	}
	req.Host = cmp.Or(req.Header.Get("Host"), req.Host)
	resp, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		s.t.Fatalf("%.100s: %v", line, err)
	}
	defer func() { _ = resp.Body.Close() }()
	text, err := io.ReadAll(resp.Body)
	if err != nil {
		s.t.Fatalf("%.100s: %v", line, err)
	}
	a := answer{Response: resp, body: string(text)}
	if resp.Header.Get("Content-Type") == apijson.ProblemType && method != http.MethodHead {
		if err := json.Unmarshal(text, &a.problem); err != nil {
			s.t.Fatal(err)
		}
	}
	return a
}

// want asks, and checks the status and that the body has some text.
func (s site) want(status int, text, line, body string, headers ...string) answer {
	s.t.Helper()
	a := s.ask(line, body, headers...)
	if a.StatusCode != status || !strings.Contains(a.body, text) {
		s.t.Errorf("%.100s %.100q %.100q: got %d %.300s, want %d with %q",
			line, body, headers, a.StatusCode, a.body, status, text)
	}
	return a
}

// stub is a store that holds "value" under every key, and counts the requests that reach it.
type stub struct {
	capabilities []kv.Capability
	reached      atomic.Int64
	// before, if not nil, runs in each request, which fails if it does.
	before func(context.Context) error
	value  []byte
	watch  func(context.Context, kv.WatchRequest, func(kv.Change) error) error
}

func (s *stub) run(ctx context.Context) error {
	s.reached.Add(1)
	if s.before == nil {
		return nil
	}
	return s.before(ctx)
}

func (s *stub) Get(ctx context.Context, _ kv.GetRequest) (kv.GetResult, error) {
	return kv.GetResult{Found: true, Value: s.value, Version: "1.0", Context: kv.Context("past")}, s.run(ctx)
}

func (s *stub) Put(ctx context.Context, _ kv.PutRequest) (kv.WriteResult, error) {
	return kv.WriteResult{Version: "2.0", Context: kv.Context("past")}, s.run(ctx)
}

func (s *stub) Delete(ctx context.Context, _ kv.DeleteRequest) (kv.WriteResult, error) {
	return s.Put(ctx, kv.PutRequest{})
}

func (s *stub) Patch(ctx context.Context, _ kv.PatchRequest) (kv.WriteResult, error) {
	return s.Put(ctx, kv.PutRequest{})
}

func (s *stub) Scan(ctx context.Context, _ kv.ScanRequest) (kv.ScanResult, error) {
	return kv.ScanResult{}, s.run(ctx)
}

func (s *stub) Txn(ctx context.Context, req kv.TxnRequest) (kv.TxnResult, error) {
	return kv.TxnResult{Version: "3.0", Results: make([]kv.OpResult, len(req.Ops))}, s.run(ctx)
}

func (s *stub) Watch(ctx context.Context, req kv.WatchRequest, emit func(kv.Change) error) error {
	return s.watch(ctx, req, emit)
}

func (s *stub) Status(context.Context) (kv.Status, error) {
	return kv.Status{ID: "n1", Capabilities: s.capabilities}, nil
}

func (s *stub) Ready(context.Context) error { return nil }
func (s *stub) Close() error                { return nil }
