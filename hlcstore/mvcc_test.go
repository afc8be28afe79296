package hlcstore

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestVersionForAgreesWithAList(t *testing.T) {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	keys, rng := shardKeyspace(0), rand.New(rand.NewPCG(1, 1))
	random := func() stamp { return stamp{Wall: 1 + rng.Int64N(30), Logical: rng.Uint32N(2)} }
	for round := range 300 {
		// Each key is a prefix of the next, to show that their histories stay apart.
		key := strings.Repeat("k", round+1)
		var versions []version
		var h head
		for wall := 1 + rng.Int64N(10); wall < 30; wall += 1 + rng.Int64N(10) {
			next := version{at: stamp{Wall: wall}, localTime: random(), live: rng.IntN(4) > 0}
			next.value = fmt.Append(nil, wall)
			for _, m := range keys.overwrite(nil, key, h.latest, next) {
				if err := db.Set(m.key, m.value, pebble.NoSync); err != nil {
					t.Fatal(err)
				}
			}
			versions, h.latest = append(versions, next), next
		}
		for range 30 {
			w := window{at: random(), limit: random(), observed: random()}
			var want version
			for _, v := range versions {
				if v.at.Compare(w.at) <= 0 || v.at.Compare(w.limit) <= 0 && v.localTime.Compare(w.observed) <= 0 {
					want = v
				}
			}
			if got, err := keys.versionFor(db, key, h, w); err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%+v over %+v: got %+v, %v; want %+v", w, versions, got, err, want)
			}
		}
	}
}

func TestTimestampCacheNeverUnderestimates(t *testing.T) {
	cache, rng := newTimestampCache(stamp{}), rand.New(rand.NewPCG(1, 2))
	read := map[string]stamp{}
	for i := range 3 * maxCachedKeys {
		key, at := fmt.Sprint(rng.IntN(1<<20)), stamp{Wall: int64(i + rng.IntN(1000))}
		if read[key] = later(read[key], at); i%500 == 0 {
			cache.notePrefix(key[:len(key)-1], at)
		} else {
			cache.noteKey(key, at)
		}
	}
	for key, at := range read {
		if got := cache.lastRead(key); got.Less(at) {
			t.Fatalf("%s was read at %s, but the cache says %s", key, at, got)
		}
	}
	kept := len(cache.recent.keys) + len(cache.older.keys)
	if kept > 2*maxCachedKeys || len(cache.prefixes) > maxCachedPrefixes {
		t.Fatalf("the cache holds %d keys and %d prefixes", kept, len(cache.prefixes))
	}
}

func TestLatchOutlivesAWaiterThatGaveUp(t *testing.T) {
	var l latches
	release, err := l.acquire(t.Context(), []string{"a", "b", "a"})
	if err != nil {
		t.Fatal(err)
	}
	expired, cancel := context.WithCancel(t.Context())
	cancel()
	for range 2 {
		if _, err := l.acquire(expired, []string{"b"}); err == nil {
			t.Fatal("a held latch was granted")
		}
	}
	release()
	if _, err := l.acquire(t.Context(), []string{"a", "b"}); err != nil {
		t.Fatal(err)
	}
}

func TestLeasesNeverOverlap(t *testing.T) {
	const maxOffset = 500
	at := func(wall int64) reading {
		return reading{now: stamp{Wall: wall}, ceiling: stamp{Wall: wall + maxOffset}, floor: stamp{Wall: wall}}
	}
	held := lease{}.successor("n1", at(1000))
	for wall := held.expiry.Wall - 2*maxOffset; wall < held.expiry.Wall+maxOffset; wall++ {
		if held.usableAt(at(wall)) && held.expiredAt(at(wall+maxOffset)) {
			t.Fatalf("at %d the holder serves, and a faster node takes over", wall)
		}
	}
	served := stamp{Wall: 5000}
	if next := held.surrendered(served).successor("n2", at(10)); !served.Less(next.start) {
		t.Fatalf("the next lease starts at %s, beneath a read at %s", next.start, served)
	}
	if renewed := held.renewed(at(1), stamp{}); renewed.expiry.Less(held.expiry) {
		t.Fatal("a clock that stepped back shortened the lease")
	}
}
