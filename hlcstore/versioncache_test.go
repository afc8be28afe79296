package hlcstore

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/storetest"
	"github.com/ordo-kv/ordo/kv"
)

func TestVersionCacheStaysWithinItsBytesAndKeepsNoOldVersion(t *testing.T) {
	const maxBytes = 32 << 10
	random, cache, latest := rand.New(rand.NewPCG(1, 1)), newVersionCache(maxBytes), map[string]stamp{}
	for i := range int64(5000) {
		key, v := strconv.Itoa(random.IntN(300)), version{at: stamp{Wall: i}, value: make([]byte, random.IntN(500))}
		cache.add(key, v)
		latest[key] = v.at
		held := 0
		for key, v := range cache.versions {
			if held += cachedBytes(key, v); v.at != latest[key] {
				t.Fatalf("key %s is cached at %v, and was last written at %v", key, v.at, latest[key])
			}
		}
		if held != cache.bytes || held > maxBytes || i > 1000 && held < maxBytes/2 {
			t.Fatalf("the cache holds %d bytes, and counts %d", held, cache.bytes)
		}
	}
}

func TestCachedVersionsFollowTransactionsAcrossShards(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: calm})
	a, b := c.keyOn(0, "a"), c.keyOn(1, "b")
	appendTo := func(value string, keys ...string) {
		var req kv.TxnRequest
		for _, key := range keys {
			req.Ops = append(req.Ops, kv.Op{Kind: kv.OpAppend, Key: key, Value: []byte(value)})
		}
		if _, err := c.at(0).Txn(c.patient(), req); err != nil {
			t.Fatal(err)
		}
	}
	appendTo("1", a)
	appendTo("1", b)
	c.get(0, kv.GetRequest{Key: a}).Value[0] = '!' // A client's copy is its own.
	c.expect(0, a, "1")
	appendTo("2", a, b)
	c.expect(0, b, "12")
	appendTo("3", a)
	c.expect(0, a, "123")
}
