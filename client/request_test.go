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
		e, err := parseEndpoint(text, false)
		namesCause := err != nil && strings.Contains(err.Error(), want) && !strings.Contains(err.Error(), "s3cret")
		if err == nil && e.address+e.base != want || err != nil && !namesCause {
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
	e, err := parseEndpoint("node", false)
	if err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, key, idempotencyKey, level string, value []byte) {
		req := request{method: "PUT", route: keyRoute, key: key, body: value}
		req.writeOptions(kv.WriteOptions{IdempotencyKey: idempotencyKey, Consistency: kv.Consistency(level)})
		if req.check() != nil {
			return
		}
		var wire bytes.Buffer
		out := req.build(t.Context(), e, "", 0)
		attachBody(out, &req)
		if err := out.Write(&wire); err != nil {
			t.Fatal(err)
		}
		sent := wire.Bytes()
		got, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(sent)))
		if err != nil {
			t.Fatalf("%q: %v", sent, err)
		}
		body, err := io.ReadAll(got.Body)
		if err != nil || !bytes.Equal(body, value) || got.URL.Path != keyRoute+key || len(got.Header) > 3 ||
			got.Header.Get("Idempotency-Key") != idempotencyKey || got.URL.Query().Get("consistency") != level {
			t.Errorf("%q was read as %+v, %v", sent, got, err)
		}
	})
}

// FuzzFeed requires that a stream of events always ends in an error, so that a watch resumes.
func FuzzFeed(f *testing.F) {
	f.Add("id: 1\n\ndata: {}\n\nevent: error\ndata: {")
	f.Fuzz(func(t *testing.T, text string) {
		events := feed{emit: func(kv.Change) error { return nil }}
		if events.read(strings.NewReader(text)) == nil {
			t.Error("a feed ended without an error")
		}
	})
}
