package ordered

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/ordo-kv/ordo/internal/leaf/wire"
	"github.com/ordo-kv/ordo/kv"
)

func TestEvaluate(t *testing.T) {
	state := map[string]Entry{
		"n":    {Value: []byte("40\n"), Version: "1"},
		"doc":  {Value: []byte(`{"a":1,"b":"<x>"}`), Version: "2"},
		"full": {Value: make([]byte, kv.MaxValueBytes), Version: "3"},
	}
	read := func(key string) (Entry, error) { return state[key], nil }
	effect, err := Evaluate(Txn{Ops: []kv.Op{
		{Kind: kv.OpAdd, Key: "n", Delta: 2},
		{Kind: opPatch, Key: "doc", Value: []byte(`{"a": null, "c": 9007199254740993}`)},
		{Kind: kv.OpDelete, Key: "n"},
		{Kind: kv.OpAppend, Key: "n", Value: []byte("x")},
	}}, read)
	Stamp(effect.Results, "9")
	const want = `[{"n" "42" "9"} {"doc" "" "9"} {"n" "" ""} {"n" "x" "9"}]`
	if got := fmt.Sprintf("%q", effect.Results); err != nil || got != want {
		t.Fatalf("results %s, %v", got, err)
	}
	if len(effect.Writes) != 2 || string(effect.Writes[1].Value) != `{"b":"<x>","c":9007199254740993}` {
		t.Fatalf("writes %v", effect.Writes)
	}

	for _, test := range []struct {
		txn  Txn
		want kv.Code
	}{
		{Txn{If: []kv.Guard{{Key: "n", Condition: kv.Condition{Absent: true}}}}, kv.ErrPrecondition},
		{Txn{Ops: []kv.Op{{Kind: kv.OpAdd, Key: "doc"}}}, kv.ErrConflict},
		{Txn{Ops: []kv.Op{{Kind: kv.OpAdd, Key: "n", Delta: math.MaxInt64}}}, kv.ErrConflict},
		{Txn{Ops: []kv.Op{{Kind: opPatch, Key: "n", Value: []byte("{}")}}}, kv.ErrConflict},
		{Txn{Ops: []kv.Op{{Kind: kv.OpAppend, Key: "full", Value: []byte("x")}}}, kv.ErrTooLarge},
	} {
		if _, err := Evaluate(test.txn, read); !errors.Is(err, test.want) || !kv.IsNotApplied(err) {
			t.Errorf("%v: %v, want %s", test.txn, err, test.want)
		}
	}
}

func TestReplaysForgetTheOldestPastTheirBound(t *testing.T) {
	db, err := pebble.Open("", &pebble.Options{FS: vfs.NewMem()})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	b := db.NewIndexedBatch()
	defer func() { _ = b.Close() }()
	table := Replays{Prefix: []byte("r")}
	big := kv.TxnResult{Version: "7", Results: []kv.OpResult{{Value: make([]byte, maxReplayBytes/4)}}}
	for _, key := range []string{"a", "b", "c", "d"} {
		if err := table.Remember(b, key, "print", big); err != nil {
			t.Fatal(err)
		}
	}
	if _, found, err := table.Recall(b, "a", "print"); found || err != nil {
		t.Errorf("the oldest: found %t, %v", found, err)
	}
	if result, found, err := table.Recall(b, "b", "print"); !found || result.Version != "7" {
		t.Errorf("the next: found %t, %v", found, err)
	}
	if _, _, err := table.Recall(b, "d", "another"); !errors.Is(err, kv.ErrKeyReused) {
		t.Errorf("another request: %v", err)
	}
}

func FuzzDecodeTxn(f *testing.F) {
	var seed wire.Writer
	ops := []kv.Op{{Kind: kv.OpAdd, Key: "k", Delta: -3}, {Kind: opPatch, Value: []byte("{}")}}
	Txn{If: []kv.Guard{{Key: "k"}}, Ops: ops}.Encode(&seed)
	f.Add([]byte(seed))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := wire.NewReader(data)
		txn := DecodeTxn(r)
		if r.Finish() != nil {
			return
		}
		var w wire.Writer
		txn.Encode(&w)
		if again := DecodeTxn(wire.NewReader(w)); !reflect.DeepEqual(txn, again) {
			t.Fatalf("%v came back as %v", txn, again)
		}
		absent := func(string) (Entry, error) { return Entry{}, nil }
		if _, err := Evaluate(txn, absent); err != nil && !kv.IsNotApplied(err) {
			t.Fatalf("an error of doubtful outcome: %v", err)
		}
	})
}
