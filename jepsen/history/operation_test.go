package history

import (
	"fmt"
	"strings"
	"testing"
)

func TestOperations(t *testing.T) {
	for _, c := range []struct{ input, want string }{
		{
			"0 :invoke :write 1\n7 :invoke :read nil\n:nemesis :info :kill nil\n0 :info :write :timed-out\n" +
				"7 :ok :read 1\n7 :invoke :write 2",
			"0-3 s0 info write 1; 1-4 s1 ok read 1; 5--1 s1 info write 2; ",
		},
		{"3 :ok :write 1\n4 :fail :write 2", "0-0 s0 ok write 1; 1-1 s1 fail write 2; "},
		{"{:type :invoke} {:type :info :process :clock} {:type :ok :f :txn}", "0-2 s0 ok txn nil; "},
		{"{:type :info :process :clock} {:type :ok :process 0 :f :r}", "1-1 s0 ok r nil; "},
		{"{:type :info :f :w} {:type :ok :f :r}", "0-0 s0 info w nil; 1-1 s0 ok r nil; "},
		{"{:type :info :process :a :f :w} {:type :ok :process :b :f :r}", "0-0 s0 info w nil; 1-1 s1 ok r nil; "},
		{`{"type":"invoke","process":"c1","f":"w"}{"type":"info","process":"c1"}`, "0-1 s0 info w nil; "},
		{"{:type :invoke}\n{:type :invoke}", "line 2: operations overlap, so each entry needs a process"},
		{
			"0 :invoke :read nil\n0 :invoke :read nil",
			"line 2: process 0 invokes an operation before its last one has completed",
		},
		{"0 :invoke :read nil\n1 :ok :read 1", "line 2: process 1 completes an operation that it did not invoke"},
		{"0 :invoke :read nil\n0 :ok :append 1", `line 2: process 0 invoked "read" but completes "append"`},
	} {
		ops, err := mustRead(t, c.input).Operations()
		var got strings.Builder
		for _, o := range ops {
			fmt.Fprintf(&got, "%d-%d s%d %s %s %s; ", o.Index, o.EndIndex, o.Session, o.Type(), o.F(), o.Value())
		}
		if err != nil {
			got.WriteString(err.Error())
		}
		if got.String() != c.want {
			t.Errorf("%q:\n got %s\nwant %s", c.input, &got, c.want)
		}
	}
}

func TestWriterKeepsItsFormat(t *testing.T) {
	var out strings.Builder
	w := NewWriter(&out)
	for _, op := range []Op{
		{Index: 0, Time: 5, Process: Int(1), Type: Invoke, F: "write", Value: List(String("k"), Value{}), Node: "n1"},
		{Index: 1, Time: 9, Process: Nemesis(), Type: Info, F: "kill", Value: Map(Int(1), Set(Float(2.5))),
			Error: "a\n\"b\""},
	} {
		if err := w.Write(op); err != nil {
			t.Fatal(err)
		}
	}
	const want = `{"index":0,"time":5,"process":1,"type":"invoke","f":"write","value":["k",null],` +
		`"node":"n1","ordo_format":1}
{"index":1,"time":9,"process":"nemesis","type":"info","f":"kill","value":{"1":[2.5]},"error":"a\n\"b\""}
`
	if err := w.Flush(); err != nil || out.String() != want {
		t.Errorf("got %s, %v", &out, err)
	}
}
