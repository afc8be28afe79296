package kvtest

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

func checkCAS(s *suite) {
	key := s.prefix + "k"
	putIf := func(value string, condition kv.Condition) kv.PutRequest {
		return kv.PutRequest{Key: key, Value: []byte(value), If: condition}
	}
	miss := refused(s, kv.ErrPrecondition, s.next().Put, putIf("no", kv.Condition{Present: true}))
	equal(s, "the version seen at an absent key", miss.Version, "")
	first := must(s, s.next().Put, putIf("one", kv.Condition{Absent: true})).Version
	miss = refused(s, kv.ErrPrecondition, s.next().Put, putIf("no", kv.Condition{Absent: true}))
	equal(s, "the version seen", miss.Version, first)
	equal(s, "the key that failed", miss.Key, key)

	// The same value again is still a new version.
	second := must(s, s.next().Put, putIf("one", kv.Condition{Version: first})).Version
	miss = refused(s, kv.ErrPrecondition, s.next().Put, putIf("no", kv.Condition{Version: first}))
	equal(s, "the version seen", miss.Version, second)
	refused(s, kv.ErrPrecondition, s.next().Delete, kv.DeleteRequest{Key: key, If: kv.Condition{Version: first}})
	equal(s, "the version after misses", s.holds("k", "one"), second)

	third := must(s, s.next().Put, putIf("three", kv.Condition{Present: true})).Version
	must(s, s.next().Delete, kv.DeleteRequest{Key: key, If: kv.Condition{Version: third}})
	refused(s, kv.ErrPrecondition, s.next().Put, putIf("no", kv.Condition{Version: third}))
	s.absent("k")
	must(s, s.next().Put, putIf("again", kv.Condition{Absent: true}))
	s.holds("k", "again")
}

// checkCASRace counts by compare-and-set from every node. Two winners of one round would lose a count.
func checkCASRace(s *suite) {
	const workers, each = 4, 5
	s.put("n", "0")
	s.together(workers, func(_ int, node kv.Store) error {
		// A miss means that another worker won, which can happen only so often.
		for won, tries := 0, 0; won < each; tries++ {
			if tries == workers*each {
				return errors.New("more compare-and-sets missed than others won")
			}
			got, err := try(s.Context(), node.Get, kv.GetRequest{Key: s.prefix + "n"})
			if err != nil {
				return err
			}
			n, _ := strconv.Atoi(string(got.Value))
			put := kv.PutRequest{Key: s.prefix + "n", Value: fmt.Append(nil, n+1)}
			put.If.Version = got.Version
			_, err = try(s.Context(), node.Put, put)
			if err == nil {
				won++
			} else if !errors.Is(err, kv.ErrPrecondition) {
				return err
			}
		}
		return nil
	})
	s.holds("n", fmt.Sprint(workers*each))
}

func checkHistory(s *suite) {
	at := func(key string, version kv.Version) kv.GetRequest {
		return kv.GetRequest{Key: s.prefix + key, ReadOptions: kv.ReadOptions{At: version}}
	}
	s.put("other", "old")
	first, second, gone := s.put("k", "one"), s.put("k", "two"), s.remove("k")
	s.put("k", "three")
	for range s.nodes {
		node := s.next()
		equal(s, "the first value", string(must(s, node.Get, at("k", first)).Value), "one")
		equal(s, "the version at the second", must(s, node.Get, at("k", second)).Version, second)
		equal(s, "found at its deletion", must(s, node.Get, at("k", gone)).Found, false)
	}
	refused(s, kv.ErrInvalid, s.next().Get, at("k", "yesterday"))

	page := must(s, s.next().Scan, kv.ScanRequest{Prefix: s.prefix, Limit: 1})
	s.put("other", "new")
	s.put("zoo", "new")
	s.past = nil
	rest := s.scan(kv.ScanRequest{Prefix: s.prefix, After: page.Next, ReadOptions: kv.ReadOptions{At: page.Version}})
	equal(s, "the pages of one snapshot", s.listing(append(page.Items, rest...)), "k=three other=old ")
}

func checkIdempotency(s *suite) {
	once := func(name string) kv.WriteOptions { return kv.WriteOptions{IdempotencyKey: s.prefix + name} }
	put := kv.PutRequest{Key: s.prefix + "k", Value: []byte("one"), WriteOptions: once("put")}
	put.If.Absent = true
	first := must(s, s.next().Put, put).Version
	s.put("k", "later")
	for range s.nodes {
		equal(s, "the version of a retry", must(s, s.next().Put, put).Version, first)
	}
	put.Value = []byte("another")
	refused(s, kv.ErrKeyReused, s.next().Put, put)
	s.holds("k", "later")

	if !s.Can(kv.CapTxn) {
		return
	}
	add := kv.TxnRequest{Ops: []kv.Op{s.add("a", 5), s.add("b", 7)}, WriteOptions: once("add")}
	s.together(4, func(_ int, node kv.Store) error {
		result, err := try(s.Context(), node.(kv.Transactor).Txn, add)
		if err == nil && string(result.Results[1].Value) != "7" {
			return fmt.Errorf("a concurrent retry returned %q, not 7", result.Results[1].Value)
		}
		return err
	})
	s.holds("a", "5")
	s.holds("b", "7")
}

func checkMembers(s *suite) {
	members, err := nextAs[kv.Membership](s).Members(s.Context())
	if err != nil {
		s.Fatal(err)
	}
	equal(s, "members", len(members), len(s.Peers)+1)
	for _, member := range members {
		if member.ID == "" || member.Address == "" || !member.Voter {
			s.Fatalf("want a voter with an id and an address, got %+v", member)
		}
	}
}
