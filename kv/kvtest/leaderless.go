package kvtest

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/ordo-kv/ordo/kv"
)

func checkClientTimestamp(s *suite) {
	base := time.Now().Add(-time.Second).UnixMicro()
	putAt := func(value string, micros int64) kv.PutRequest {
		options := kv.WriteOptions{Timestamp: micros}
		return kv.PutRequest{Key: s.prefix + "k", Value: []byte(value), WriteOptions: options}
	}
	must(s, s.next().Put, putAt("b", base))
	must(s, s.next().Put, putAt("older", base-1))
	must(s, s.next().Put, putAt("a", base))
	s.holds("k", "b")
	must(s, s.next().Put, putAt("c", base))
	s.holds("k", "c")
	refused(s, kv.ErrFuture, s.next().Put, putAt("nanoseconds by mistake", base*1000))
	must(s, s.next().Delete, kv.DeleteRequest{Key: s.prefix + "k", WriteOptions: kv.WriteOptions{Timestamp: base}})
	s.absent("k")
	s.put("k", "now")
	s.holds("k", "now")
}

// putSeeing writes to every replica with exactly this context.
func (s *suite) putSeeing(key, value string, seen kv.Context) kv.PutRequest {
	options := kv.WriteOptions{Consistency: kv.All, Context: seen}
	return kv.PutRequest{Key: s.prefix + key, Value: []byte(value), WriteOptions: options}
}

func checkSiblings(s *suite) {
	siblings := func(want string) kv.Context {
		s.Helper()
		got := s.get("k")
		var values []string
		for _, sibling := range got.Siblings {
			values = append(values, string(sibling.Value))
		}
		slices.Sort(values)
		equal(s, "siblings", strings.Join(values, " "), want)
		equal(s, "found", got.Found, true)
		return got.Context
	}
	s.put("calm", "v")
	s.put("k", "milk")
	sawMilk := s.get("k").Context
	must(s, s.next().Put, s.putSeeing("k", "eggs", sawMilk))
	must(s, s.next().Put, s.putSeeing("k", "bread", sawMilk))
	sawBoth := siblings("bread eggs")
	must(s, s.next().Put, s.putSeeing("k", "blind", nil))
	siblings("blind bread eggs")
	must(s, s.next().Put, s.putSeeing("k", "merged", sawBoth))
	sawMerged := siblings("blind merged")

	conflicts := s.scan(kv.ScanRequest{Prefix: s.prefix, InConflict: true})
	equal(s, "keys in conflict", s.listing(conflicts), "k= ")
	equal(s, "siblings in a scan", len(conflicts[0].Siblings), 2)
	resolved := must(s, s.next().Get, kv.GetRequest{Key: s.prefix + "k", Resolve: "lww"})
	equal(s, "resolved by lww", string(resolved.Value), "merged")
	refused(s, kv.ErrInvalid, s.next().Get, kv.GetRequest{Key: s.prefix + "k", Resolve: "coin-toss"})

	must(s, s.next().Put, s.putSeeing("k", "unseen", nil))
	afterMerge := kv.WriteOptions{Consistency: kv.All, Context: sawMerged}
	must(s, s.next().Delete, kv.DeleteRequest{Key: s.prefix + "k", WriteOptions: afterMerge})
	s.holds("k", "unseen")
	refused(s, kv.ErrInvalid, s.next().Put, s.putSeeing("k", "no", kv.Context("\xff")))
}

func checkRevisions(s *suite) {
	onto := func(parent kv.Version, value string) kv.PutRequest {
		req := s.putSeeing("k", value, nil)
		req.If.Version = parent
		return req
	}
	first := s.put("k", "one")
	sawFirst := s.get("k").Context
	second := must(s, s.next().Put, onto(first, "two")).Version
	refused(s, kv.ErrConflict, s.next().Put, onto(first, "stale"))
	refused(s, kv.ErrConflict, s.next().Put, s.putSeeing("k", "stale", sawFirst))
	equal(s, "the winner", s.holds("k", "two"), second)
	got := must(s, s.next().Get, kv.GetRequest{Key: s.prefix + "k", Conflicts: true})
	equal(s, "the value, and how many lost", fmt.Sprint(string(got.Value), len(got.Conflicts)), "two0")
	equal(s, "keys in conflict", s.listing(s.scan(kv.ScanRequest{Prefix: s.prefix, InConflict: true})), "")
}

func checkCRDT(s *suite) {
	name := func(kind kv.CRDTType) kv.CRDTRequest { return kv.CRDTRequest{Type: kind, Key: s.prefix + "k"} }
	reads := func(kind kv.CRDTType, want string) kv.Context {
		s.Helper()
		got := must(s, nextAs[kv.CRDTStore](s).GetCRDT, name(kind))
		var compact bytes.Buffer
		if err := json.Compact(&compact, got.Value); err != nil {
			s.Fatal(err)
		}
		equal(s, string(kind), compact.String(), want)
		return got.Context
	}
	updating := func(kind kv.CRDTType, seen kv.Context) func(context.Context, kv.CRDTUpdate) (kv.CRDTResult, error) {
		return func(ctx context.Context, update kv.CRDTUpdate) (kv.CRDTResult, error) {
			req := name(kind)
			req.Context = seen
			return nextAs[kv.CRDTStore](s).UpdateCRDT(ctx, req, update)
		}
	}
	addTwo := kv.CRDTUpdate{Delta: 2}
	likes := kv.CRDTUpdate{Fields: []kv.CRDTField{{Name: "likes", Type: kv.CRDTCounter, Update: addTwo}}}
	for _, tc := range []struct {
		kind          kv.CRDTType
		first, second kv.CRDTUpdate
		empty, want   string
	}{
		{kv.CRDTGCounter, kv.CRDTUpdate{Delta: 2}, kv.CRDTUpdate{Delta: 3}, "0", "5"},
		{kv.CRDTCounter, kv.CRDTUpdate{Delta: 2}, kv.CRDTUpdate{Delta: -3}, "0", "-1"},
		{kv.CRDTSet, kv.CRDTUpdate{Add: []string{"b"}}, kv.CRDTUpdate{Add: []string{"a", "b"}}, "[]", `["a","b"]`},
		{kv.CRDTFlag, kv.CRDTUpdate{Enable: new(false)}, kv.CRDTUpdate{Enable: new(true)}, "false", "true"},
		{kv.CRDTRegister, kv.CRDTUpdate{Value: new("y")}, kv.CRDTUpdate{Value: new("x")}, "null", `"x"`},
		{kv.CRDTMVRegister, kv.CRDTUpdate{Value: new("y")}, kv.CRDTUpdate{Value: new("x")}, "[]", `["x"]`},
		{kv.CRDTMap, likes, likes, "[]", `[{"name":"likes","type":"counter","value":4}]`},
	} {
		seen := must(s, updating(tc.kind, reads(tc.kind, tc.empty)), tc.first).Context
		must(s, updating(tc.kind, seen), tc.second)
		reads(tc.kind, tc.want)
	}

	seen := reads(kv.CRDTSet, `["a","b"]`)
	must(s, updating(kv.CRDTSet, nil), kv.CRDTUpdate{Add: []string{"a"}})
	must(s, updating(kv.CRDTSet, seen), kv.CRDTUpdate{Remove: []string{"a", "b"}})
	reads(kv.CRDTSet, `["a"]`)

	refused(s, kv.ErrInvalid, updating(kv.CRDTGCounter, nil), kv.CRDTUpdate{Delta: -1})
	refused(s, kv.ErrInvalid, updating(kv.CRDTCounter, nil), kv.CRDTUpdate{Add: []string{"a"}})
	refused(s, kv.ErrInvalid, updating("queue", nil), kv.CRDTUpdate{Delta: 1})
	s.absent("k")
}

func checkRepair(s *suite) {
	s.put("k", "v")
	for range s.nodes {
		if _, err := nextAs[kv.Repairer](s).Repair(s.Context()); err != nil {
			s.Fatal(err)
		}
	}
	var options kv.ReadOptions
	if s.Can(kv.CapQuorums) {
		options.Consistency = kv.One
	}
	for _, node := range s.nodes {
		got := must(s, node.Get, kv.GetRequest{Key: s.prefix + "k", ReadOptions: options})
		equal(s, "a replica's own value", string(got.Value), "v")
	}
}
