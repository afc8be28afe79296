package kvtest

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"

	"github.com/ordo-kv/ordo/kv"
)

func checkStatus(s *suite) {
	ids := map[string]bool{}
	for _, node := range s.nodes {
		s.eventually("the node is ready", func() bool { return node.Ready(s.Context()) == nil })
		status, err := node.Status(s.Context())
		if err != nil {
			s.Fatal(err)
		}
		if status.ID == "" || ids[status.ID] || status.Clock.Wall.IsZero() || len(status.Peers) < len(s.nodes)-1 {
			s.Fatalf("want a new id, a clock and %d peers in %+v", len(s.nodes)-1, status)
		}
		ids[status.ID] = true
		equal(s, "capabilities", fmt.Sprint(status.Capabilities), fmt.Sprint(s.Capabilities))
	}
}

func checkPutGetDelete(s *suite) {
	s.absent("k")
	first := s.put("k", "one")
	equal(s, "the version read", s.holds("k", "one"), first)
	equal(s, "the version, escaped for a URL", url.PathEscape(string(first)), string(first))
	second := s.put("k", "two")
	equal(s, "the version read", s.holds("k", "two"), second)
	s.remove("k")
	s.absent("k")
	s.remove("k")
	s.remove("never written")
	s.absent("never written")
	third := s.put("k", "one")
	equal(s, "the version read", s.holds("k", "one"), third)
	if first == second || second == third || first == third {
		s.Fatalf("three states of a key have the versions %s, %s and %s", first, second, third)
	}
}

func checkValues(s *suite) {
	var everyByte []byte
	for b := range 256 {
		everyByte = append(everyByte, byte(b))
	}
	values := []string{
		"", "\x00", "null", `{"b": 1,  "a": 2}`, "<script>&", "\ufeffé\r\n", string(everyByte),
		strings.Repeat("0123456789abcde\xff", kv.MaxValueBytes/16),
	}
	for i, value := range values {
		s.put(fmt.Sprint(i), value)
		s.holds(fmt.Sprint(i), value)
	}
	items := s.scan(kv.ScanRequest{Prefix: s.prefix})
	equal(s, "keys scanned", len(items), len(values))
	for i, item := range items {
		equal(s, "a scanned value", string(item.Value), values[i])
	}
}

// checkKeys uses characters that have a special meaning in URLs, paths or storage encodings.
func checkKeys(s *suite) {
	keys := []string{
		"a", "a/", "a//", "a/b", "a//b", "/a", "a/../b", "b", "..", ".", "a/./b", "a%2Fb", "foo%foo", "%", "%25",
		"a b", "a+b", "a?b=c&d", "a#b", "a;b", `a"b\c`, "a\x00", "a\x00b", "a\x00\x01", "a\nb",
		"A", "é", "e\u0301", "鍵", "\U0010FFFF",
		strings.Repeat("k", kv.MaxKeyBytes-len(s.prefix)),
	}
	for _, key := range keys {
		s.put(key, "of "+key)
	}
	var want string
	for _, key := range slices.Sorted(slices.Values(keys)) {
		equal(s, "a value", string(s.get(key).Value), "of "+key)
		want += key + "=of " + key + " "
	}
	equal(s, "the scan", s.listing(s.scan(kv.ScanRequest{Prefix: s.prefix, Limit: 2})), want)
	equal(s, "keys under a NUL", len(s.scan(kv.ScanRequest{Prefix: s.prefix + "a\x00"})), 3)
}

func checkScan(s *suite) {
	versions := map[string]kv.Version{}
	for _, key := range []string{"b/2", "a", "b/1", "b0", "b/3", "b", "b/4", "b/5", "c"} {
		versions[s.prefix+key] = s.put(key, "v")
	}
	s.remove("b/2")
	s.remove("b/3")
	for _, tc := range []struct{ prefix, after, want string }{
		{"", "", "a=v b=v b/1=v b/4=v b/5=v b0=v c=v "},
		{"b/", "", "b/1=v b/4=v b/5=v "},
		{"b/", "b/1", "b/4=v b/5=v "},
		{"b/", "b/2", "b/4=v b/5=v "},
		{"b/", "a", "b/1=v b/4=v b/5=v "},
		{"b/", "b/5", ""},
		{"b/", "z", ""},
		{"b", "b", "b/1=v b/4=v b/5=v b0=v "},
		{"c", "", "c=v "},
		{"none", "", ""},
	} {
		for _, limit := range []int{0, 1, 3, kv.MaxPageItems} {
			req := kv.ScanRequest{Prefix: s.prefix + tc.prefix, Limit: limit}
			if tc.after != "" {
				req.After = s.prefix + tc.after
			}
			items := s.scan(req)
			equal(s, fmt.Sprintf("prefix %q after %q by %d", tc.prefix, tc.after, limit), s.listing(items), tc.want)
			for _, item := range items {
				equal(s, "the version of "+item.Key, item.Version, versions[item.Key])
			}
		}
	}
}

func checkLevels(s *suite) {
	own := []kv.Consistency{kv.Linearizable, kv.Session, kv.Stale}
	foreign := []kv.Consistency{kv.One, kv.Quorum, kv.All}
	switch {
	case s.Can(kv.CapQuorums):
		own, foreign = foreign, own
	case !s.Can(kv.CapCAS):
		// A store that answers from one node has no levels to choose from, and cannot be linearizable.
		own, foreign = nil, []kv.Consistency{kv.Linearizable}
	}
	s.put("k", "v")
	for _, level := range own {
		for _, node := range s.nodes {
			s.eventually("a read at level "+string(level)+" sees the write", func() bool {
				options := kv.ReadOptions{Consistency: level}
				page := must(s, node.Scan, kv.ScanRequest{Prefix: s.prefix, ReadOptions: options})
				got := must(s, node.Get, kv.GetRequest{Key: s.prefix + "k", ReadOptions: options})
				return string(got.Value) == "v" && s.listing(page.Items) == "k=v "
			})
		}
	}
	for _, level := range append(foreign, "eventually") {
		reading, writing := kv.ReadOptions{Consistency: level}, kv.WriteOptions{Consistency: level}
		refused(s, kv.ErrInvalid, s.next().Get, kv.GetRequest{Key: s.prefix + "k", ReadOptions: reading})
		refused(s, kv.ErrInvalid, s.next().Scan, kv.ScanRequest{Prefix: s.prefix, ReadOptions: reading})
		refused(s, kv.ErrInvalid, s.next().Put, kv.PutRequest{Key: s.prefix + "new", WriteOptions: writing})
	}
	s.absent("new")
}

func checkConcurrentKeys(s *suite) {
	const workers, each = 8, 10
	s.together(workers, func(worker int, node kv.Store) error {
		for i := range each {
			key := fmt.Sprint(s.prefix, worker, "-", i)
			if _, err := try(s.Context(), node.Put, kv.PutRequest{Key: key, Value: []byte(key)}); err != nil {
				return err
			}
		}
		return nil
	})
	for range s.nodes {
		var items []kv.Item
		s.eventually("every write is seen", func() bool {
			items = s.scan(kv.ScanRequest{Prefix: s.prefix})
			// Only a store that answers from one node may lag behind an acknowledged write.
			return len(items) == workers*each || s.Can(kv.CapCAS) || s.Can(kv.CapQuorums)
		})
		equal(s, "keys", len(items), workers*each)
		for _, item := range items {
			equal(s, "a value", string(item.Value), item.Key)
		}
	}
}

// checkAgainstMap makes a seeded series of requests, one at a time, which every backend must answer
// as a map would.
func checkAgainstMap(s *suite) {
	const seed, steps = 1, 250
	rng := rand.New(rand.NewPCG(seed, 0))
	model := map[string]string{}
	pick := func() string { return fmt.Sprint(rng.IntN(3), "/", rng.IntN(4)) }
	for step := range steps {
		key, value := pick(), fmt.Sprint("v", step)
		what := fmt.Sprintf("seed %d, step %d, key %s", seed, step, key)
		switch roll := rng.IntN(10); {
		case roll < 3:
			s.put(key, value)
			model[key] = value
		case roll < 4:
			s.remove(key)
			delete(model, key)
		case roll < 6 && s.Can(kv.CapTxn):
			other := pick()
			result := s.txn(nil, s.op(kv.OpAppend, key, value), s.op(kv.OpDelete, other, ""), s.op(kv.OpGet, key, ""))
			model[key] += value
			delete(model, other)
			equal(s, what, string(result.Results[2].Value), model[key])
		case roll < 9:
			got := s.get(key)
			_, found := model[key]
			want := fmt.Sprintln(found, model[key], 0)
			equal(s, what, fmt.Sprintln(got.Found, string(got.Value), len(got.Siblings)), want)
		default:
			var want string
			for _, k := range slices.Sorted(maps.Keys(model)) {
				if k[0] == key[0] {
					want += k + "=" + model[k] + " "
				}
			}
			equal(s, what, s.listing(s.scan(kv.ScanRequest{Prefix: s.prefix + key[:1], Limit: rng.IntN(4)})), want)
		}
	}
}

func checkSessions(s *suite) {
	var level kv.Consistency
	if s.Can(kv.CapCAS) {
		level = kv.Session
	}
	for i := range 2 * len(s.nodes) {
		s.put("k", fmt.Sprint(i))
		if len(s.past) == 0 {
			s.Fatal("a write gave no context")
		}
		options := kv.ReadOptions{Consistency: level, Context: s.past}
		got := must(s, s.next().Get, kv.GetRequest{Key: s.prefix + "k", ReadOptions: options})
		equal(s, "a read of the session's own write", string(got.Value), fmt.Sprint(i))
		options.Context = got.Context
		page := must(s, s.next().Scan, kv.ScanRequest{Prefix: s.prefix, ReadOptions: options})
		equal(s, "a scan after the session's read", s.listing(page.Items), fmt.Sprint("k=", i, " "))
	}
	damaged := kv.ReadOptions{Consistency: level, Context: kv.Context("\xff")}
	refused(s, kv.ErrInvalid, s.next().Get, kv.GetRequest{Key: s.prefix + "k", ReadOptions: damaged})
}
