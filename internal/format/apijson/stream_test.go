package apijson

import (
	"bufio"
	"bytes"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/kv"
)

// FuzzStream requires that a Stream writes exactly what encoding/json makes of the same shape.
func FuzzStream(f *testing.F) {
	f.Add("k", []byte("plain"))
	f.Add("é\"\n", []byte("\xff\x00"))
	f.Add("<&>", []byte{})
	f.Add("\u2028", []byte("a"+strings.Repeat("😀\x01\u2028\\", 3000)))
	f.Fuzz(func(t *testing.T, key string, value []byte) {
		same := func(write func(Stream), want []byte, err error) {
			t.Helper()
			var got bytes.Buffer
			s := Stream{bufio.NewWriterSize(&got, 16)}
			write(s)
			if err != nil || s.Flush() != nil || !bytes.Equal(got.Bytes(), want) {
				t.Errorf("got %.300s, want %.300s (%v)", &got, want, err)
			}
		}
		siblings := []kv.Sibling{{Value: value, Version: "1"}, {Value: value}}
		one, two := kv.Item{Key: key, Value: value, Version: "1"}, kv.Item{Key: key, Siblings: siblings}

		want, err := Marshal(Page{Items: []Item{NewItem(one), NewItem(two)}, Next: key, Version: "2"})
		same(func(s Stream) { s.Page(kv.ScanResult{Items: []kv.Item{one, two}, Next: key, Version: "2"}) }, want, err)

		withLosers := NewItem(one)
		withLosers.Conflicts = NewSiblings(siblings)
		want, err = Marshal(withLosers)
		same(func(s Stream) { s.Item(one, siblings) }, want, err)

		want, err = Marshal(Change{"3", []Event{{Key: key, Bytes: NewBytes(value)}, {Key: key, Deleted: true}}})
		events := []kv.Event{{Key: key, Value: value}, {Key: key, Deleted: true}}
		same(func(s Stream) { s.Change(kv.Change{Version: "3", Events: events}) }, want, err)

		want, err = Marshal(TxnResult{"4", []Item{NewItem(one), {Key: key, Version: "1"}, {Key: key}}})
		read := kv.OpResult{Key: key, Value: value, Version: "1"}
		result := kv.TxnResult{Version: "4", Results: []kv.OpResult{read, read, {Key: key}}}
		ops := []kv.Op{{Kind: kv.OpGet}, {Kind: kv.OpPut}, {Kind: kv.OpGet}}
		same(func(s Stream) { s.TxnResult(ops, result) }, want, err)
	})
}
