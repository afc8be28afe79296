package kvtest

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"

	"github.com/ordo-kv/ordo/kv"
)

func (s *suite) op(kind kv.OpKind, key, value string) kv.Op {
	return kv.Op{Kind: kind, Key: s.prefix + key, Value: []byte(value)}
}

func (s *suite) add(key string, delta int64) kv.Op {
	return kv.Op{Kind: kv.OpAdd, Key: s.prefix + key, Delta: delta}
}

func (s *suite) txn(guards []kv.Guard, ops ...kv.Op) kv.TxnResult {
	s.Helper()
	req := kv.TxnRequest{If: guards, Ops: ops, WriteOptions: kv.WriteOptions{Context: s.past}}
	result := must(s, nextAs[kv.Transactor](s).Txn, req)
	s.remember(result.Context)
	equal(s, "results", len(result.Results), len(ops))
	for i, op := range ops {
		equal(s, "a result's key", result.Results[i].Key, op.Key)
	}
	return result
}

func checkTxn(s *suite) {
	old := s.put("old", "x")
	guards := []kv.Guard{
		{Key: s.prefix + "old", Condition: kv.Condition{Version: old}},
		{Key: s.prefix + "old", Condition: kv.Condition{Present: true}},
		{Key: s.prefix + "a", Condition: kv.Condition{Absent: true}},
	}
	result := s.txn(guards,
		s.op(kv.OpGet, "old", ""), s.op(kv.OpGet, "a", ""),
		s.op(kv.OpPut, "a", "1"), s.op(kv.OpAppend, "a", "0"), s.add("a", -3),
		s.add("big", math.MaxInt64), s.op(kv.OpAppend, "bytes", "\xff"),
		s.op(kv.OpDelete, "old", ""), s.op(kv.OpGet, "old", ""))
	now := result.Version
	for i, want := range []struct {
		value   string
		version kv.Version
	}{
		{"x", old}, {"", ""},
		{"", now}, {"10", now}, {"7", now},
		{"9223372036854775807", now}, {"\xff", now},
		{"", ""}, {"", ""},
	} {
		equal(s, fmt.Sprint("the value of result ", i), string(result.Results[i].Value), want.value)
		equal(s, fmt.Sprint("the version of result ", i), result.Results[i].Version, want.version)
	}
	equal(s, "the version written", s.holds("a", "7"), now)
	s.absent("old")

	var ops []kv.Op
	for i := range kv.MaxTxnOps {
		ops = append(ops, s.op(kv.OpPut, fmt.Sprint("many/", i), "v"))
	}
	s.txn(nil, ops...)
	equal(s, "keys of the largest transaction", len(s.scan(kv.ScanRequest{Prefix: s.prefix + "many/"})), kv.MaxTxnOps)
}

func checkTxnAborts(s *suite) {
	stale, current := s.put("text", "old"), s.put("text", "not a number")
	s.put("max", fmt.Sprint(int64(math.MaxInt64)))
	var writes []kv.Op
	for i := range 6 {
		writes = append(writes, s.op(kv.OpPut, fmt.Sprint("w", i), "never"))
	}
	guards := []kv.Guard{
		{Key: s.prefix + "max", Condition: kv.Condition{Present: true}},
		{Key: s.prefix + "text", Condition: kv.Condition{Version: stale}},
	}
	miss := refused(s, kv.ErrPrecondition, nextAs[kv.Transactor](s).Txn, kv.TxnRequest{If: guards, Ops: writes})
	equal(s, "the key that failed", miss.Key, s.prefix+"text")
	equal(s, "the version seen", miss.Version, current)
	for _, last := range []kv.Op{s.add("text", 1), s.add("max", 1)} {
		refused(s, kv.ErrConflict, nextAs[kv.Transactor](s).Txn, kv.TxnRequest{Ops: append(writes, last)})
	}
	unknownOp := s.op("swap", "max", "")
	refused(s, kv.ErrInvalid, nextAs[kv.Transactor](s).Txn, kv.TxnRequest{Ops: append(writes, unknownOp)})
	equal(s, "keys written by aborted transactions", s.listing(s.scan(kv.ScanRequest{Prefix: s.prefix + "w"})), "")
}

// checkTxnIsolation moves amounts between accounts, whose sum every scan must find to be zero.
func checkTxnIsolation(s *suite) {
	const accounts, each = 5, 6
	s.together(accounts, func(worker int, node kv.Store) error {
		for range each {
			from, to, amount := fmt.Sprint(worker), fmt.Sprint((worker+1)%accounts), int64(worker)
			transfer := []kv.Op{s.add(from, -amount), s.add(to, amount), s.add("~count", 1)}
			if _, err := try(s.Context(), node.(kv.Transactor).Txn, kv.TxnRequest{Ops: transfer}); err != nil {
				return err
			}
			page, err := try(s.Context(), node.Scan, kv.ScanRequest{Prefix: s.prefix})
			if err != nil {
				return err
			}
			sum := 0
			for _, item := range page.Items {
				if n, _ := strconv.Atoi(string(item.Value)); item.Key != s.prefix+"~count" {
					sum += n
				}
			}
			if sum != 0 {
				return fmt.Errorf("a scan saw part of a transaction: %s", s.listing(page.Items))
			}
		}
		return nil
	})
	s.holds("~count", fmt.Sprint(accounts*each))
}

func checkBatch(s *suite) {
	s.put("old", "x")
	s.txn(nil, s.op(kv.OpPut, "a", "1"), s.op(kv.OpPut, "b", "\xff"), s.op(kv.OpDelete, "old", ""))
	s.holds("a", "1")
	s.holds("b", "\xff")
	s.absent("old")
}

func checkPatch(s *suite) {
	patched := func(members, want string) {
		s.Helper()
		req := kv.PatchRequest{Key: s.prefix + "k", Members: []byte(members), WriteOptions: s.replacing("k")}
		result := must(s, nextAs[kv.Patcher](s).Patch, req)
		s.remember(result.Context)
		var object map[string]json.RawMessage
		if err := json.Unmarshal(s.get("k").Value, &object); err != nil {
			s.Fatalf("after %s: %v", members, err)
		}
		sorted, _ := json.Marshal(object)
		equal(s, "the object after "+members, string(sorted), want)
	}
	patched(`{"a":1,"b":{"x":1}}`, `{"a":1,"b":{"x":1}}`)
	patched(`{"b":{"y":null},"id":2658674479976361868}`, `{"a":1,"b":{"y":null},"id":2658674479976361868}`)
	patched(`{"a":null,"b":null,"none":null}`, `{"id":2658674479976361868}`)
	s.put("k", `{"put":true}`)
	patched(`{"c":"é"}`, `{"c":"é","put":true}`)
	s.remove("k")
	patched(`{"d":[]}`, `{"d":[]}`)
	for _, bad := range []string{"", "null", "[1]", `{"a":`} {
		req := kv.PatchRequest{Key: s.prefix + "k", Members: []byte(bad)}
		refused(s, kv.ErrInvalid, nextAs[kv.Patcher](s).Patch, req)
	}
	patched(`{}`, `{"d":[]}`)
}
