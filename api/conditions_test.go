package api_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/lwwstore"
	"github.com/ordo-kv/ordo/raftstore"
	"github.com/ordo-kv/ordo/revstore"
)

func (s site) tagOf(line, body string, headers ...string) string {
	s.t.Helper()
	return s.want(200, "", line, body, headers...).Header.Get("ETag")
}

func TestConditionalReads(t *testing.T) {
	for name, open := range backends {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := serve(t, oneNode(t, open), api.Config{})
			s.want(404, "", "GET /v1/kv/k", "", "If-None-Match: *")
			first := s.want(200, "", "PUT /v1/kv/k", "one")
			tag := first.Header.Get("ETag")
			for _, list := range []string{tag, "W/" + tag, `"a,b", ` + tag, "*"} {
				if got := s.want(304, "", "GET /v1/kv/k", "", "If-None-Match: "+list); got.Header.Get("ETag") != tag {
					t.Errorf("the 304 has %v", got.Header)
				}
			}
			s.want(200, "one", "GET /v1/kv/k", "", "If-Match: "+tag, `If-None-Match: not "a tag`)
			s.want(200, "", "PUT /v1/kv/k", "two", "Ordo-Context: "+first.Header.Get("Ordo-Context"))
			s.want(200, "two", "GET /v1/kv/k", "", "If-None-Match: "+tag)
			s.want(412, "", "GET /v1/kv/k", "", "If-Match: "+tag, "If-None-Match: *")
		})
	}
}

func TestAValueThatChangesUnderOneVersionIsAlwaysSent(t *testing.T) {
	s := serve(t, oneNode(t, lwwstore.Open), api.Config{})
	tag := s.tagOf("PATCH /v1/kv/k?timestamp=2", `{"a":1}`)
	s.want(200, "", "PATCH /v1/kv/k?timestamp=1", `{"b":2}`)
	s.want(200, `"b":2`, "GET /v1/kv/k", "", "If-None-Match: "+tag)

	s = serve(t, oneNode(t, revstore.Open), api.Config{})
	s.want(200, `"conflicts":[]`, "GET /v1/kv/k?conflicts", "", "If-None-Match: "+s.tagOf("PUT /v1/kv/k", "v"))
}

func TestIfMatchTakesAList(t *testing.T) {
	for name, miss := range map[string]int{"raft": 412, "hlc": 412, "revtree": 409} {
		s := serve(t, oneNode(t, backends[name]), api.Config{})
		old := s.tagOf("PUT /v1/kv/k", "0")
		current := s.tagOf("PUT /v1/kv/k", "1")
		current = s.tagOf("PUT /v1/kv/k", "2", fmt.Sprintf(`If-Match: "other", %s,, %s`, old, current))
		s.want(miss, "not-applied", "PUT /v1/kv/k", "3", "If-Match: "+old+`, "other"`)
		s.want(200, "2", "GET /v1/kv/k", "")
		s.want(200, "", "DELETE /v1/kv/k", "", "If-Match: "+old, "If-Match: "+current)
		s.want(404, "", "GET /v1/kv/k", "")
	}
}

func TestAListedWriteRepeatsUnderItsIdempotencyKey(t *testing.T) {
	s := serve(t, oneNode(t, raftstore.Open), api.Config{})
	list := "If-Match: " + s.tagOf("PUT /v1/kv/k", "0") + ", " + s.tagOf("PUT /v1/kv/k", "1")
	first := s.tagOf("PUT /v1/kv/k", "2", list, "Idempotency-Key: once")
	if again := s.tagOf("PUT /v1/kv/k", "2", list, "Idempotency-Key: once"); again != first {
		t.Errorf("the repeat gave %s, and the first %s", again, first)
	}
	s.want(422, "", "PUT /v1/kv/k", "other", list, "Idempotency-Key: once")
}

func TestAListStopsAtAnAttemptThatMayHaveBeenApplied(t *testing.T) {
	store := &stub{capabilities: []kv.Capability{kv.CapCAS}}
	store.before = func(context.Context) error { return kv.ErrConflict.InDoubt("leadership lost") }
	serve(t, store, api.Config{}).want(409, "unknown", "PUT /v1/kv/k", "", "If-Match: 1, 2")
	if n := store.reached.Load(); n != 1 {
		t.Errorf("%d attempts reached the store", n)
	}
}

func TestHeadWorksWhereverGetDoes(t *testing.T) {
	s := serve(t, oneNode(t, raftstore.Open), api.Config{Backend: "raft"})
	for path, mediaType := range map[string]string{
		"/healthz": "text/plain; charset=utf-8", "/v1/status": "application/json", "/v1/kv": "application/json",
		"/v1/watch": "text/event-stream", "/v1/admin/backup": "application/octet-stream",
	} {
		if got := s.want(200, "", "HEAD "+path, ""); got.Header.Get("Content-Type") != mediaType {
			t.Errorf("%s has %v", path, got.Header)
		}
	}
	s.waitForMetric("ordo_http_watchers 0")
	s.want(501, "", "HEAD /v1/crdt/set/k", "")
}
