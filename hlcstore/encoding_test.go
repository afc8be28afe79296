package hlcstore

import (
	"encoding/hex"
	"reflect"
	"testing"

	"github.com/ordo-kv/ordo/internal/engine/ordered"
	"github.com/ordo-kv/ordo/kv"
)

type encodingCase struct {
	value encodable
	hex   string
}

// releasedEncodings has every record and message, with the bytes that the first release wrote for it.
func releasedEncodings() []encodingCase {
	at := func(n int64) stamp { return stamp{Wall: n << 8, Logical: uint32(n)} }
	ref := txnRef{id: "id", coordinator: "n2", home: 3}
	v := version{at: at(1), localTime: at(2), live: true, value: []byte("v")}
	l := lease{seq: 4, holder: "n1", start: at(3), expiry: at(4)}
	state := shardState{lease: l, closed: at(5), gcThreshold: at(6)}
	result := kv.TxnResult{Version: "7", Results: []kv.OpResult{{Key: "k", Value: []byte("r"), Version: "8"}}}
	again := &replay{key: "once", fingerprint: "f", result: result}
	w := window{at: at(7), limit: at(8), observed: at(9)}
	txn := ordered.Txn{IdempotencyKey: "once", Ops: []kv.Op{putOp("k", "v")}}
	keys, a, b := []string{"a", "b"}, []byte("a"), []byte("b")
	return []encodingCase{
		{&header{shard: 2, clock: at(1)}, "02800401"},
		{&state, "04026e31800c03801004801405801806"},
		{&command{at(1), 4, []mutation{{a, []byte("v"), false}, {b, []byte{}, true}}, again, &stateChange{l, state}},
			"800401040201610176000162000101046f6e63650166013701016b017201" +
				"380104026e31800c0380100404026e31800c03801004801405801806"},
		{&head{latest: v, intent: &intent{txn: ref, writes: true, version: v}},
			"80040180080201017601026964026e320301800401800802010176"},
		{&head{latest: v}, "80040180080201017600"},
		{&oldVersion{until: at(3), version: v}, "800c03800401800802010176"},
		{&txnRecord{txn: ref, locked: keys, committed: at(2)}, "026964026e32030201610162800802"},
		{&readRequest{window: w, keys: []keyRead{{"k", true}}, span: &span{prefix: "p", after: "a", limit: 9}},
			"801c0780200880240901016b01010170016109"},
		{&readReply{window: w, items: []item{{key: "k", version: v}}, next: "n", newest: at(1)},
			"801c0780200880240901016b800401800802010176016e800401"},
		{&writeRequest{txn: txn, at: at(1), fingerprint: "f", prepare: &preparation{ref, true, keys}},
			"046f6e6365000101016b017600800401016601026964026e3203010201610162"},
		{&writeReply{at: at(1), result: result, replayed: true, refusal: kv.ErrConflict.Refuse("no")},
			"800401013701016b01720138010108636f6e666c696374026e6f0b6e6f742d6170706c696564000000"},
		{&decideRequest{txnID: "id", ask: askForget, at: at(1), replay: again},
			"0269640380040101046f6e63650166013701016b01720138"},
		{&txnStatus{pending: true, committed: at(1)}, "01800401"},
		{&resolveRequest{txnID: "id", keys: keys, committed: at(1)}, "0269640201610162800401"},
		{&refreshRequest{keys: keys, from: at(1), to: at(2)}, "0201610162800401800802"},
		{new(answer(true)), "01"},
		{&progress{index: 300}, "ac02"},
		{&ref, "026964026e3203"},
	}
}

func zeroOf(value encodable) encodable {
	return reflect.New(reflect.TypeOf(value).Elem()).Interface().(encodable)
}

func TestEncodingIsThatOfTheFirstRelease(t *testing.T) {
	for _, test := range releasedEncodings() {
		if got := hex.EncodeToString(encode(test.value)); got != test.hex {
			t.Errorf("%T is written as %s, want %s", test.value, got, test.hex)
		}
		data, _ := hex.DecodeString(test.hex)
		got := zeroOf(test.value)
		if err := decode(data, got); err != nil || !reflect.DeepEqual(got, test.value) {
			t.Errorf("%+v is read as %+v (%v)", test.value, got, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	cases := releasedEncodings()
	for _, test := range cases {
		f.Add(encode(test.value))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, test := range cases {
			into, again := zeroOf(test.value), zeroOf(test.value)
			if decode(data, into) != nil {
				continue
			}
			if err := decode(encode(into), again); err != nil || !reflect.DeepEqual(into, again) {
				t.Fatalf("%+v came back as %+v (%v)", into, again, err)
			}
		}
	})
}
