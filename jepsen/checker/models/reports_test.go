package models

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func read(t testing.TB, text string) history.History {
	t.Helper()
	h, err := history.Read(t.Context(), strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func mustCheck(t *testing.T, text, model string, opts Options) checker.Result {
	t.Helper()
	result, err := Check(t.Context(), read(t, text), model, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func at(levels ...string) Options { return Options{ConsistencyModels: levels} }

const (
	blindWriteBetween = `
		0 :invoke :txn [[:r :x nil] [:w :x 1]]
		1 :invoke :txn [[:w :x 2]]
		0 :ok :txn [[:r :x nil] [:w :x 1]]
		1 :ok :txn [[:w :x 2]]
		2 :invoke :txn [[:r :x nil]]
		2 :ok :txn [[:r :x 1]]`
	completionsOnly = `
		0 :ok :txn [[:r :x nil] [:w :x 1]]
		1 :ok :txn [[:w :x 2]]
		2 :ok :txn [[:r :x 1]]`
	writeSkew = `
		{:index 1 :type :invoke :process 0 :value [[:append :a 1] [:r :b nil]]}
		{:index 2 :type :invoke :process 1 :value [[:r :a nil] [:append :b 0]]}
		{:index 3 :type :ok :process 0 :value [[:append :a 1] [:r :b []]]}
		{:index 4 :type :ok :process 1 :value [[:r :a nil] [:append :b 0]]}`
)

// Each case is the core of a history on which a user reported that a checker went wrong.
func TestReportsFromUsersOfOtherCheckers(t *testing.T) {
	for _, c := range []struct {
		report, model string
		opts          Options
		want          checker.Verdict
		history       string
	}{
		{"elle#8: a value from nowhere", "rw-register", Options{}, checker.Invalid, `
			0 :invoke :txn [[:w :x 1]]
			0 :ok :txn [[:w :x 1]]
			0 :invoke :txn [[:r :x nil]]
			0 :ok :txn [[:r :x 2]]`},
		{"elle#16: serializable", "rw-register", at("serializable"), checker.Valid, blindWriteBetween},
		{"elle#16: not strictly", "rw-register", Options{}, checker.Invalid, blindWriteBetween},
		{"elle#16: as posted, serializable", "rw-register", at("serializable"), checker.Valid, completionsOnly},
		{"elle#16: as posted, not strictly", "rw-register", Options{}, checker.Invalid, completionsOnly},
		{"elle#28: a read of one's own later write", "rw-register", at("serializable"), checker.Invalid, `
			0 :invoke :txn [[:r :x nil] [:w :x 2]]
			1 :invoke :txn [[:r :x nil] [:w :x 3]]
			0 :ok :txn [[:r :x 2] [:w :x 2]]
			1 :ok :txn [[:r :x 2] [:w :x 3]]`},
		{"elle#20: no process and no f", "list-append", Options{}, checker.Invalid, `
			{:type :invoke :value [[:append :a 8]]} {:type :ok :value [[:append :a 8]]}
			{:type :invoke :value [[:append :b 4] [:r :a nil] [:r :b nil]]}
			{:type :ok :value [[:append :b 4] [:r :a [8]] [:r :b [4]]]}
			{:type :invoke :value [[:r :a nil] [:append :b 3]]} {:type :ok :value [[:r :a []] [:append :b 3]]}`},
		{"elle-cli#30: write skew", "list-append", at("serializable"), checker.Invalid, writeSkew},
		{"elle-cli#30: which a snapshot allows", "list-append", at("snapshot-isolation"), checker.Valid, writeSkew},
		{"knossos#5: a write that timed out", "cas-register", Options{}, checker.Valid, `
			INFO  jepsen.util - 0 :invoke :write 4
			INFO  jepsen.util - 0 :info :write :timed-out
			INFO  jepsen.util - 1 :invoke :read nil
			INFO  jepsen.util - 1 :ok :read 4`},
		{"knossos#14: hexadecimal values", "register", Options{}, checker.Valid, `
			{:process 0 :type :invoke :f :write :value 0xff} {:process 0 :type :ok :f :write :value 0xff}
			{:process 0 :type :invoke :f :read} {:process 0 :type :ok :f :read :value 255}`},
		{"maelstrom#92, knossos#36: the first success is wrong", "cas-register", Options{}, checker.Invalid, `
			{:index 4 :process 0 :type :invoke :f :read} {:index 9 :process 1 :type :invoke :f :write :value 3}
			{:index 17 :process 1 :type :fail :f :write :value 3} {:index 30 :process 0 :type :ok :f :read :value 3}`},
		{"jepsen#489: a failed transaction is read", "list-append", at("read-committed"), checker.Invalid, `
			0 :invoke :txn [[:append :x 1] [:append :x 2]]
			0 :fail :txn [[:append :x 1] [:append :x 2]]
			1 :invoke :txn [[:r :x nil]]
			1 :ok :txn [[:r :x [1]]]`},
		{"jepsen#392, porcupine#40: times out of order", "register", Options{}, checker.Valid, `
			{:time 50 :process 0 :type :invoke :f :write :value 1} {:time 60 :process 0 :type :ok :f :write :value 1}
			{:time 10 :process 1 :type :invoke :f :read} {:time 20 :process 1 :type :ok :f :read :value 1}`},
	} {
		t.Run(c.report, func(t *testing.T) {
			result := mustCheck(t, c.history, c.model, c.opts)
			if result.Verdict != c.want {
				t.Fatalf("got %+v", result)
			}
			if c.want == checker.Invalid &&
				(result.Anomalies[0].Explanation == "" || len(result.Anomalies[0].Ops) == 0) {
				t.Errorf("no explanation in %+v", result)
			}
		})
	}
}

// As reported in maelstrom#14.
func TestACompletionMustHaveTheShapeOfItsInvocation(t *testing.T) {
	h := read(t, "0 :invoke :txn [[:r :x nil]]\n0 :ok :txn [[:append :x 1]]")
	_, err := Check(t.Context(), h, "list-append", Options{})
	if misfit, ok := errors.AsType[*history.Error](err); !ok || misfit.Line != 2 {
		t.Errorf("got %v", err)
	}
}

// As asked for in jepsen#291, porcupine#21 and etcd#20932.
func TestEvidenceLeadsBackToTheFile(t *testing.T) {
	result := mustCheck(t, `; two keys
		{:process 0 :type :invoke :f :write :value [:j 1]}
		{:process 0 :type :ok :f :write :value [:j 1]}
		{:process 0 :type :invoke :f :write :value [:k 1] :node "n1"}
		{:process 0 :type :ok :f :write :value [:k 1] :node "n1"}
		{:process 1 :type :invoke :f :read :value [:k nil]}
		{:process 1 :type :ok :f :read :value [:k nil] :node "n2"}`, "register", Options{Independent: true})
	want := []checker.Evidence{
		{Index: 2, EndIndex: 3, Line: 4, EndLine: 5, Process: "0", Node: "n1", Type: "ok", F: "write", Value: "[:k 1]"},
		{Index: 4, EndIndex: 5, Line: 6, EndLine: 7, Process: "1", Node: "n2", Type: "ok",
			F: "read", Value: "[:k nil]"},
	}
	if got := result.Anomalies[0]; got.Key != "k" || !slices.Equal(got.Ops, want) ||
		result.Amounts["linearizable_prefix"] != 5 {
		t.Errorf("got %+v", result)
	}
}
