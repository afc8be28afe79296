package api_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/ordo-kv/ordo/api"
	"github.com/ordo-kv/ordo/internal/format/apijson"
	"github.com/ordo-kv/ordo/kv"
	"github.com/ordo-kv/ordo/raftstore"
)

// Consul has decoded keys twice (its issue 13236) and redirected those with "//" (3476).
func TestKeysAreDecodedOnceAndNeverRedirected(t *testing.T) {
	store := oneNode(t, raftstore.Open)
	s := serve(t, store, api.Config{})
	keys := map[string]string{
		"foo%25foo": "foo%foo", "a%252Fb": "a%2Fb", "x%2Fy": "x/y", "a/b": "a/b", "a//b": "a//b",
		"/a": "/a", "a/": "a/", "/": "/",
		"..": "..", "../../status": "../../status", "a/./b": "a/./b", "a+b": "a+b", "a%20b": "a b",
		"%3F%23": "?#", "%C3%A9%22%0A": "é\"\n",
	}
	for path, key := range keys {
		var written apijson.Item
		reply := s.want(200, "", "PUT /v1/kv/"+path, path)
		if err := json.Unmarshal([]byte(reply.body), &written); err != nil || written.Key != key {
			t.Errorf("%s was taken for %q: %v", path, written.Key, err)
		}
	}
	for path, key := range keys {
		got, err := store.Get(t.Context(), kv.GetRequest{Key: key})
		if served := s.ask("GET /v1/kv/"+path, "").body; err != nil || string(got.Value) != path || served != path {
			t.Errorf("key %q holds %q and is served as %q: %v", key, got.Value, served, err)
		}
	}
	s.want(400, "empty", "PUT /v1/kv/", "v")
	s.want(404, "no route", "PUT /v1//kv/a", "v")
	s.want(404, "no route", "GET /v1/status/", "")
}

// etcd's 64-bit ids come out of jq rounded (its issue 14294).
func TestLargeNumbersAreStrings(t *testing.T) {
	s := serve(t, oneNode(t, raftstore.Open), api.Config{})
	s.want(200, `"value":"2658674479976361868","version":"`, "POST /v1/txn",
		`{"ops":[{"op":"add","key":"n","delta":2658674479976361868}]}`)
	s.want(200, `"value":"1"`, "POST /v1/txn", `{"ops":[{"op":"add","key":"n","delta":"-2658674479976361867"}]}`)
	s.want(200, `"token":"`, "POST /v1/locks/l?ttl=1s", "")
}

func TestVersionsAreTakenQuotedOrBare(t *testing.T) {
	s := serve(t, oneNode(t, raftstore.Open), api.Config{})
	tag := s.want(200, "", "PUT /v1/kv/k", "v").Header.Get("ETag")
	for _, form := range []string{`"%s"`, "%s", `W/"%s"`} {
		condition := "If-Match: " + fmt.Sprintf(form, strings.Trim(tag, `"`))
		tag = s.want(200, "", "PUT /v1/kv/k", "v", condition).Header.Get("ETag")
		if missed := s.want(412, `"version":`+tag, "PUT /v1/kv/k", "v", condition); missed.Header.Get("ETag") != tag {
			t.Errorf("a miss has the ETag %s, want %s", missed.Header.Get("ETag"), tag)
		}
	}
	guarded := fmt.Sprintf(`{"if":[{"key":"k","version":%q}],"ops":[{"op":"get","key":"k"}]}`, tag)
	s.want(200, "", "POST /v1/txn", guarded)
	s.want(412, `"version":""`, "DELETE /v1/kv/none", "", "If-Match: *")
}

func TestJSONAsPeopleSaveIt(t *testing.T) {
	s := serve(t, oneNode(t, raftstore.Open), api.Config{})
	const txn = "{\r\n\"ops\": [{\"op\":\"put\",\"key\":\"k\",\"value\":\"é\\ud83d\\ude00\\\\ud83d\"}, " +
		"{\"op\":\"get\",\"key\":\"k\"}]}\r\n"
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(txn)
	if err != nil {
		t.Fatal(err)
	}
	for _, body := range []string{txn, "\ufeff" + txn, wide} {
		s.want(200, `"value":"é😀\\ud83d"`, "POST /v1/txn", body)
	}
}

func TestBadRequestsNeverReachTheStore(t *testing.T) {
	store := &stub{capabilities: []kv.Capability{
		kv.CapCAS, kv.CapTxn, kv.CapPatch, kv.CapHistory, kv.CapIdempotency, kv.CapClientTimestamp,
	}}
	s := serve(t, store, api.Config{})
	op := func(fields string) string { return `{"ops":[{` + fields + `}]}` }
	repeated := func(n int, op string) string { return `{"ops":[` + strings.Repeat(op+",", n-1) + op + `]}` }
	putOf := func(size int) string { return `{"op":"put","key":"k","value":"` + strings.Repeat("v", size) + `"}` }
	for _, tc := range []struct {
		status           int
		text, line, body string
		headers          []string
	}{
		{413, "1 KiB", "PUT /v1/kv/" + strings.Repeat("k", kv.MaxKeyBytes+1), "", nil},
		{400, "not UTF-8", "PUT /v1/kv/%ff", "", nil},
		{413, "1 MiB", "PUT /v1/kv/k", strings.Repeat("v", kv.MaxValueBytes+1), []string{"Expect: 100-continue"}},
		{400, "Content-Encoding", "PUT /v1/kv/k", "v", []string{"Content-Encoding: gzip"}},
		{400, "consistancy", "PUT /v1/kv/k?consistancy=one", "", nil},
		{400, "twice", "PUT /v1/kv/k?timeout=1s&timeout=2s", "", nil},
		{400, "such as 500ms", "PUT /v1/kv/k?timeout=5", "", nil},
		{400, "positive", "PUT /v1/kv/k?timeout=-1s", "", nil},
		{400, "microseconds", "PUT /v1/kv/k?timestamp=0", "", nil},
		{400, "one version", "PUT /v1/kv/k", "", []string{"If-Match: "}},
		{400, "one version", "PUT /v1/kv/k", "", []string{`If-Match: ""`}},
		{400, "one version", "PUT /v1/kv/k", "", []string{`If-Match: "1" "2"`}},
		{400, "one version", "PUT /v1/kv/k", "", []string{`If-Match: , ,`}},
		{400, "* alone", "PUT /v1/kv/k", "", []string{`If-Match: "1", *`}},
		{413, "32 versions", "PUT /v1/kv/k", "", []string{"If-Match: " + strings.Repeat("1,", 33)}},
		{400, "must be *", "PUT /v1/kv/k", "", []string{`If-None-Match: "1"`}},
		{400, "give one", "PUT /v1/kv/k", "", []string{"If-Match: 1", "If-None-Match: *"}},
		{400, "Idempotency-Key", "PUT /v1/kv/k", "", []string{"Idempotency-Key: "}},
		{413, "255", "PUT /v1/kv/k", "", []string{"Idempotency-Key: " + strings.Repeat("i", 256)}},
		{400, "damaged", "PUT /v1/kv/k", "", []string{"Ordo-Context: ???"}},
		{400, "one version", "GET /v1/kv/k?at=", "", nil},
		{413, "10000", "GET /v1/kv?limit=10001", "", nil},
		{400, "whole number", "GET /v1/kv?limit=-1", "", nil},
		{400, "percent-encoded", "GET /v1/kv?prefix=100%", "", nil},
		{405, "PUT", "POST /v1/kv/k", "", nil},
		{400, "JSON object", "PATCH /v1/kv/k", "[1]", nil},
		{400, "JSON object", "PATCH /v1/kv/k", `{"a":`, nil},
		{400, "JSON object", "POST /v1/txn", "", nil},
		{400, "empty", "POST /v1/txn", "{}", nil},
		{400, "iff", "POST /v1/txn", `{"iff":[],"ops":[]}`, nil},
		{400, "goes on", "POST /v1/txn", op(`"op":"get","key":"k"`) + "{}", nil},
		{400, "if.version", "POST /v1/txn", `{"if":[{"key":"k","version":7}]}`, nil},
		{400, "swap", "POST /v1/txn", op(`"op":"swap","key":"k"`), nil},
		{400, "key is empty", "POST /v1/txn", op(`"op":"get"`), nil},
		{400, "needs value", "POST /v1/txn", op(`"op":"put","key":"k"`), nil},
		{400, "not both", "POST /v1/txn", op(`"op":"put","key":"k","value":"a","value_base64":"YQ=="`), nil},
		{400, "needs delta", "POST /v1/txn", op(`"op":"add","key":"k","value":"5"`), nil},
		{400, "64-bit", "POST /v1/txn", op(`"op":"add","key":"k","delta":1.5`), nil},
		{400, "not UTF-8", "POST /v1/txn", op(`"op":"put","key":"k","value":"caf` + "\xe9" + `"`), nil},
		{400, "surrogate", "POST /v1/txn", op(`"op":"put","key":"k","value":"\ud83d"`), nil},
		{413, "128", "POST /v1/txn", repeated(kv.MaxTxnOps+1, putOf(1)), nil},
		{413, "JSON items", "POST /v1/txn", repeated(200_000, "{}"), nil},
		{413, "1 MiB", "POST /v1/txn", repeated(1, putOf(kv.MaxValueBytes+1)), nil},
		{413, "2 MiB", "POST /v1/txn", repeated(2, putOf(kv.MaxValueBytes)), nil},
	} {
		a := s.want(tc.status, tc.text, tc.line, tc.body, tc.headers...)
		if !strings.HasPrefix(tc.line, "GET") && a.problem.Outcome != kv.NotApplied {
			t.Errorf("%.60s: the outcome is %q", tc.line, a.problem.Outcome)
		}
	}
	if n := store.reached.Load(); n != 0 {
		t.Errorf("%d reached the store", n)
	}
	s.want(200, "", "GET /v1/kv?prefix=&after=&limit=", "")
	s.want(200, "", "POST /v1/txn", repeated(2, putOf(kv.MaxValueBytes-1)))
}

func TestWhatABackendCannotDoIsNamed(t *testing.T) {
	store := &stub{capabilities: []kv.Capability{kv.CapBatch}}
	supporting := func(c kv.Capability) []string { return []string{"has-" + string(c)} }
	s := serve(t, store, api.Config{Backend: "plain", Supporting: supporting})
	for _, tc := range [][]string{
		{"has-cas or has-revisions", "PUT /v1/kv/k", "", "If-Match: 1"},
		{"has-idempotency", "DELETE /v1/kv/k", "", "Idempotency-Key: a"},
		{"has-client-timestamp", "PUT /v1/kv/k?timestamp=1", ""},
		{"has-patch", "PATCH /v1/kv/k", "{}"},
		{"has-history", "GET /v1/kv/k?at=1", ""},
		{"has-siblings", "GET /v1/kv/k?resolve=lww", ""},
		{"has-revisions", "GET /v1/kv/k?conflicts=true", ""},
		{"has-siblings or has-revisions", "GET /v1/kv?conflicts", ""},
		{"has-txn", "POST /v1/txn", `{"ops":[{"op":"get","key":"k"}]}`},
		{"has-txn", "POST /v1/txn", `{"if":[{"key":"k"}],"ops":[{"op":"delete","key":"k"}]}`},
		{"has-watch", "GET /v1/watch", ""},
		{"has-locks", "POST /v1/locks/l?ttl=1s", ""},
		{"has-crdt", "GET /v1/crdt/set/k", ""},
		{"has-members", "GET /v1/admin/members", ""},
		{"has-repair", "POST /v1/admin/repair", ""},
	} {
		s.want(501, "use "+tc[0], tc[1], tc[2], tc[3:]...)
	}
	if n := store.reached.Load(); n != 0 {
		t.Errorf("%d reached the store", n)
	}
}

func TestOnlyAStoresOwnRefusalIsNotApplied(t *testing.T) {
	for _, tc := range []struct {
		before  func(context.Context) error
		status  int
		outcome kv.Outcome
	}{
		{func(context.Context) error { return kv.ErrUnavailable.Refuse("no leader") }, 503, kv.NotApplied},
		{func(context.Context) error { return kv.ErrUnavailable.InDoubt("leadership lost") }, 503, kv.Unknown},
		{func(context.Context) error { return &kv.Error{Code: kv.ErrNoSpace, Detail: "full"} }, 507, kv.Unknown},
		{func(context.Context) error { return kv.ErrInvalid }, 400, kv.Unknown},
		{func(context.Context) error { return errors.New("disk on fire") }, 500, kv.Unknown},
		{func(context.Context) error { panic("bug") }, 500, kv.Unknown},
		{func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }, 504, kv.Unknown},
	} {
		s := serve(t, &stub{before: tc.before}, api.Config{})
		a := s.want(tc.status, `"outcome":"`+string(tc.outcome), "PUT /v1/kv/k?timeout=20ms", "")
		if retry := a.Header.Get("Retry-After"); (retry != "") != (tc.status == 503) {
			t.Errorf("%d has Retry-After %q", tc.status, retry)
		}
	}
}
