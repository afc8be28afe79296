package api_test

import (
	"bytes"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
)

// FuzzRequest covers every parser of a request. Whatever comes, the store is either reached and the
// answer is 200, or not reached and the answer says why.
func FuzzRequest(f *testing.F) {
	routes := [][2]string{
		{"GET", "/v1/kv/"}, {"PUT", "/v1/kv/"}, {"DELETE", "/v1/kv/"}, {"PATCH", "/v1/kv/"},
		{"GET", "/v1/kv"}, {"POST", "/v1/txn"},
	}
	headers := []string{"If-Match", "If-None-Match", "Ordo-Context", "Idempotency-Key", "Origin", "Traceparent"}
	f.Add(uint8(0), "a//b", "at=1&resolve=lww", uint8(2), "cGFzdA", []byte{})
	f.Add(uint8(1), "é\"", "timestamp=5&timeout=1h", uint8(0), `W/"1"`, []byte("v"))
	f.Add(uint8(3), "k", "", uint8(3), "once", []byte("\xff\xfe{\x00}\x00"))
	f.Add(uint8(4), "", "prefix=%2F&limit=3&conflicts", uint8(5), "00", []byte{})
	f.Add(uint8(5), "", "", uint8(1), "*",
		[]byte(`{"if":[{"key":"k","version":"*"}],"ops":[{"op":"add","key":"\ud83d\ude00","delta":"1"}]}`))
	store := &stub{capabilities: []kv.Capability{
		kv.CapCAS, kv.CapTxn, kv.CapPatch, kv.CapHistory, kv.CapIdempotency, kv.CapClientTimestamp, kv.CapSiblings,
	}}
	handler := api.New(store, api.Config{Secret: []byte("secret")})
	f.Fuzz(func(t *testing.T, route uint8, key, query string, header uint8, value string, body []byte) {
		method, path := routes[int(route)%len(routes)][0], routes[int(route)%len(routes)][1]
		req := httptest.NewRequest(method, "http://localhost/", bytes.NewReader(body))
		req.URL = &url.URL{Path: path + key, RawQuery: query}
		req.Header.Set(headers[int(header)%len(headers)], value)
		before, reply := store.reached.Load(), httptest.NewRecorder()
		handler.ServeHTTP(reply, req)
		reached := store.reached.Load() > before

		var problem apijson.Problem
		var written apijson.Item
		switch {
		case reached && method == "GET" && header%uint8(len(headers)) < 2:
		// A read's condition is applied to what the store returned.
		case reached != (reply.Code == http.StatusOK), reply.Code == http.StatusInternalServerError:
			t.Fatalf("got %d %s; the store was reached: %t", reply.Code, reply.Body, reached)
		case !reached:
			err := json.Unmarshal(reply.Body.Bytes(), &problem)
			if err != nil || problem.Detail == "" || method != "GET" && problem.Outcome != kv.NotApplied {
				t.Fatalf("got %d %s", reply.Code, reply.Body)
			}
		case method == "PUT":
			if err := json.Unmarshal(reply.Body.Bytes(), &written); err != nil || written.Key != key {
				t.Fatalf("the put of %q gave %s", key, reply.Body)
			}
		}
	})
}
