package client

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/kv"
)

func TestEndpoints(t *testing.T) {
	for text, want := range map[string]string{
		" node:1 ":             "node:1",
		"node":                 "node:7070",
		":1":                   "127.0.0.1:1",
		"[::1]":                "[::1]:7070",
		"https://node/ordo/":   "node:443/ordo",
		"http://node":          "node:80",
		"":                     "neither host:port nor",
		"ftp://node":           "neither host:port nor",
		"node:70000":           "no such port",
		"http://me:s3cret@a:1": "use a token",
	} {
		e, err := newEndpoint(text, nil, "")
		if err == nil && e.address+e.base != want || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret")) {
			t.Errorf("%q: got %+v, %v, want %q", text, e, err, want)
		}
	}
	if _, err := New([]string{"http://node"}, WithTLS(&tls.Config{})); err == nil {
		t.Error("TLS was asked for, and a plain endpoint was taken")
	}
}

// FuzzRequest requires that net/http reads back exactly what the caller gave, and nothing more.
func FuzzRequest(f *testing.F) {
	f.Add("a//../b ?%#é", "once", "x=&y", []byte("\r\n\r\n"))
	f.Add("k", "a\r\nIf-Match: 1", "", []byte{})
	e, err := newEndpoint("node", nil, "")
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, key, idempotencyKey, level string, value []byte) {
		req := request{method: "PUT", route: keyRoute, key: key, body: value}
		req.writeOptions(kv.WriteOptions{IdempotencyKey: idempotencyKey, Consistency: kv.Consistency(level)})
		if req.check() != nil {
			return
		}
		sent := append(req.appendHead(t.Context(), nil, e, 0), value...)
		got, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(sent)))
		if err != nil {
			t.Fatalf("%q: %v", sent, err)
		}
		body, err := io.ReadAll(got.Body)
		if err != nil || !bytes.Equal(body, value) || got.URL.Path != keyRoute+key || len(got.Header) > 2 ||
			got.Header.Get("Idempotency-Key") != idempotencyKey || got.URL.Query().Get("consistency") != level {
			t.Errorf("%q was read as %+v, %v", sent, got, err)
		}
	})
}

// FuzzReply requires that a reply which both can read has the status and body that net/http finds.
func FuzzReply(f *testing.F) {
	f.Add("HTTP/1.1 200 OK\r\nETag: \"1\"\r\nContent-Length: 2\r\n\r\nok")
	f.Add("HTTP/1.1 429 Too Many\r\nRetry-After: 1\r\nTransfer-Encoding: chunked\r\n\r\n2\r\n{}\r\n0\r\n\r\n")
	f.Add("HTTP/1.0 200 OK\n\nid: 1\n\ndata: {}\n\n")
	f.Fuzz(func(t *testing.T, text string) {
		events := feed{emit: func(kv.Change) error { return nil }}
		if events.read(strings.NewReader(text)) == nil {
			t.Error("a feed ended without an error")
		}
		in := bufio.NewReader(strings.NewReader(text))
		got, err := readHead(in)
		if err != nil || got.readBody(in) != nil {
			return
		}
		want, err := http.ReadResponse(bufio.NewReader(strings.NewReader(text)), nil)
		// A node sends no reply without a body, no folded header, and no chunks in HTTP/1.0.
		if err != nil || want.StatusCode < 200 || want.StatusCode == http.StatusNoContent || want.StatusCode == http.StatusNotModified ||
			strings.Contains(text, "\n ") || strings.Contains(text, "\n\t") || got.chunked && !want.ProtoAtLeast(1, 1) {
			return
		}
		defer func() { _ = want.Body.Close() }()
		if body, err := io.ReadAll(want.Body); err == nil && (got.status != want.StatusCode || !bytes.Equal(got.body, body)) {
			t.Errorf("got %d %q, want %d %q", got.status, got.body, want.StatusCode, body)
		}
	})
}
