package models

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
)

// withKeyFields turns entries such as "0 ok write a 1", split by semicolons, into EDN with a key field.
func withKeyFields(script string) string {
	var out strings.Builder
	for entry := range strings.SplitSeq(script, ";") {
		f := strings.Fields(entry)
		fmt.Fprintf(&out, "{:process %s :type :%s :f :%s :key %s :value %s}\n", f[0], f[1], f[2],
			f[3], strings.Join(f[4:], " "))
	}
	return out.String()
}

func TestAKeyFieldNamesIndependentObjects(t *testing.T) {
	for _, c := range []struct{ model, script, want string }{
		{"cas-register", "0 ok write x 1; 0 ok write y 2; 1 ok cas x [1 3]; 1 ok read y 2", "true"},
		{"cas-register", "0 ok write x 1; 1 ok read y 1", "false"},
		{"cas-register", "0 ok write 1 1; 1 ok cas 1 [1 2]", "true"},
		{"cas-register", "0 ok write x [x 1]; 0 ok cas x [x [1 2]]; 1 ok read x [x 2]", "true"},
		{"lin-kv", "0 ok write x 1; 0 ok write y 2; 1 ok read x 1", "true"},
		{"register", "0 invoke write x 1; 0 ok write nil 1; 1 invoke read nil nil; 1 ok read x 1", "true"},
		{"register", "0 ok write x 1; 1 ok read nil 1",
			"line 2: this operation has no key field, though others have one"},
		{"register", "0 invoke write x 1; 0 ok write y 1", `line 2: invoked on key "x" but completed on key "y"`},
		{"kv", `0 ok put x "a"; 0 ok append x "b"; 1 ok get x "ab"; 1 ok get y ""`, "true"},
		{"mutex", "0 ok acquire x nil; 1 ok acquire y nil", "true"},
		{"counter", "0 ok add x 1; 0 ok add y 2; 1 ok read x 1; 1 ok read y 2", "true"},
		{"counter", "0 ok add x 1; 0 ok add y 2; 1 ok read x 3; 1 ok read y 3", "false"},
		{"counter", "0 ok add x 1; 0 ok add y 2; 1 ok read x 1", "unknown"},
		{"set", "0 ok add x 1; 0 ok add y 2; 1 ok read x [1]; 1 ok read y [2]", "true"},
		{"queue", "0 ok enqueue x 1; 0 ok enqueue y 2; 1 ok dequeue x 1", "true"},
		{"queue", "0 ok enqueue x 1; 0 ok enqueue y 2; 1 ok dequeue x 2", "false"},
		{"causal", "0 ok write x 1; 0 ok write y 1; 1 ok read y 1; 1 ok read x nil", "false"},
	} {
		for _, independent := range []bool{false, c.model != "causal"} {
			result, err := Check(t.Context(), read(t, withKeyFields(c.script)), c.model,
				Options{Independent: independent})
			got := string(result.Verdict)
			if err != nil {
				got = err.Error()
			}
			if got != c.want {
				t.Errorf("%s, %s: got %s, want %s", c.model, c.script, got, c.want)
			}
		}
	}
}

func TestAFlatCompareAndSet(t *testing.T) {
	const written = "0 :ok :write [:k 1]\n0 :ok :cas [:k 1 2]\n"
	for last, want := range map[string]checker.Verdict{"1 :ok :read [:k 2]": checker.Valid,
		"1 :ok :cas [:k 1 3]": checker.Invalid} {
		if result := mustCheck(t, written+last, "lin-kv", Options{}); result.Verdict != want {
			t.Errorf("%s: got %+v", last, result)
		}
	}
}

func TestNothingObservedIsUnknown(t *testing.T) {
	const (
		write, pair, add = ":write 1", ":write [0 1]", ":add 1"
		readSet          = ":read []"
		writeTxn, addTxn = ":txn [[:w 0 1]]", ":txn [[:append 0 1]]"
		readTxn          = ":txn [[:r 0 nil]]"
	)
	// Each model has an update. Most also have a read, which shows nothing if it comes first.
	scripts := map[string][2]string{
		"register": {write}, "cas-register": {write}, "lin-kv": {pair}, "kv": {`:put [0 "a"]`},
		"multi-register": {writeTxn}, "unique-ids": {":generate 1"},
		"list-append": {addTxn, readTxn}, "txn-list-append": {addTxn, readTxn},
		"rw-register": {writeTxn, readTxn}, "txn-rw-register": {writeTxn, readTxn}, "long-fork": {writeTxn, readTxn},
		"counter": {add, ":read 0"}, "g-counter": {add, ":read 0"}, "pn-counter": {":add -1", ":read 0"},
		"set": {add, readSet}, "set-full": {add, readSet}, "g-set": {add, readSet},
		"broadcast": {":broadcast 1", readSet}, "causal-reverse": {write, readSet}, "comments": {write, readSet},
		"queue": {":enqueue 1", ":dequeue nil"}, "sequential": {write, ":read [1 [nil nil]]"},
		"bank": {":transfer {:from 0 :to 1 :amount 1}", ":read {0 1, 1 1}"},
	}
	for _, model := range []string{
		"causal", "session", "read-your-writes", "monotonic-reads", "monotonic-writes", "writes-follow-reads",
	} {
		scripts[model] = [2]string{pair, ":read [0 nil]"}
	}
	for model, script := range scripts {
		var earlyRead string
		if script[1] != "" {
			earlyRead = fmt.Sprintf("1 :invoke %s\n1 :ok %[1]s\n", script[1])
		}
		for _, outcome := range []string{":ok", ":fail", ":info"} {
			update := fmt.Sprintf("0 :invoke %s\n0 %s %[1]s", script[0], outcome)
			for _, text := range []string{update, earlyRead + update} {
				r := mustCheck(t, text, model, Options{Independent: model == "kv"})
				if r.Verdict != checker.Unknown || !r.NothingObserved || r.Reason == "" {
					t.Errorf("%s, %s: got %+v", model, text, r)
				}
			}
		}
	}
}

func TestPrune(t *testing.T) {
	all := Options{ConsistencyModels: []string{"serializable"}, Anomalies: []string{"G1"}, GroupSize: 2}
	for model, want := range map[string][]string{
		"list-append": {"--group-size"},
		"long-fork":   {"--anomalies", "--consistency-models serializable"},
		"mutex":       {"--anomalies", "--group-size", "--consistency-models serializable"},
	} {
		if pruned, removed := Prune(model, all); !slices.Equal(removed, want) || Validate(model, pruned) != nil {
			t.Errorf("%s: removed %q, which leaves %+v", model, removed, pruned)
		}
	}
	if pruned, _ := Prune("causal", all); Validate("causal", pruned) == nil {
		t.Error("the causal model would pass a history without checking the level that was asked for")
	}
}
