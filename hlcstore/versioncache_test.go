package hlcstore

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/backend"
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

func TestGuardsOnCachedVersionsNeedNoMemoryForTheirValues(t *testing.T) {
	c := start(t, storetest.Config{Nodes: 1, Setup: func(env *backend.Env) {
		env.Options.Shards, env.Options.CacheBytes = 1, 64<<20
		calm(env)
	}})
	req := kv.TxnRequest{Ops: []kv.Op{{Kind: kv.OpPut, Key: "small", Value: []byte("x")}}}
	for i := range 40 {
		key := strconv.Itoa(i)
		c.put(0, key, strings.Repeat("v", 50_000))
		req.If = append(req.If, kv.Guard{Key: key, Condition: kv.Condition{Present: true}})
	}
	hold, _ := c.at(0).memory.evaluating.Reserve(t.Context(), evaluatingBytes)
	defer hold.Release()
	if _, err := c.at(0).Txn(c.patient(), req); err != nil {
		t.Error(err)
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
