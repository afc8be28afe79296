package txn

import (
	"context"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

var analyzers = map[datatype]func(context.Context, history.History) (*Analysis, error){
	lists: AnalyzeListAppend, registers: AnalyzeRWRegister,
}

// together runs the transactions concurrently, each in a process of its own.
func together(txns ...string) string {
	var script strings.Builder
	for _, kind := range []string{"invoke", "ok"} {
		for p, txn := range txns {
			script.WriteString(string(rune('0'+p)) + " " + kind + " txn " + txn + "\n")
		}
	}
	return script.String()
}

func weakestOf(t *testing.T, ruledOut []string) string {
	var weakest []string
	var covered levelSet
	for _, name := range ruledOut {
		l, err := levelNamed(name)
		if err != nil {
			t.Fatal(err)
		}
		if !covered.has(l) {
			weakest, covered = append(weakest, name), covered|stronger[l]
		}
	}
	if !slices.Equal(covered.names(), ruledOut) {
		t.Errorf("%v lacks a level that implies one of them", ruledOut)
	}
	return strings.Join(weakest, " ")
}

func TestAnomalies(t *testing.T) {
	for _, test := range []struct {
		name, script, want string
		// weakest are the levels ruled out that imply no other such level.
		weakest string
	}{
		{"serial", "0 does txn [[:append :x 1]]; 1 does txn [[:r :x [1]] [:append :x 2]]", "", ""},
		{
			"dirty write",
			together("[[:append :x 1] [:append :y 1]]", "[[:append :x 2] [:append :y 2]]",
				"[[:r :x [1 2]] [:r :y [2 1]]]"),
			"G0", "read-uncommitted",
		},
		{"intermediate read", together("[[:w :x 1] [:w :x 2]]", "[[:r :x 1]]"), "G1b", "read-committed"},
		{
			"circular information", together("[[:append :x 1] [:r :y [1]]]", "[[:append :y 1] [:r :x [1]]]"),
			"G1c", "read-committed",
		},
		{
			"read skew", together("[[:append :x 1] [:append :y 1]]", "[[:r :x []] [:r :y [1]]]"),
			"G-single", "read-atomic",
		},
		{
			"long fork", together("[[:w :x 1]]", "[[:w :y 1]]", "[[:r :x 1] [:r :y nil]]", "[[:r :x nil] [:r :y 1]]"),
			"G-nonadjacent", "prefix",
		},
		{
			"lost update", together("[[:r :x nil] [:w :x 1]]", "[[:r :x nil] [:w :x 2]]"),
			"G2-item lost-update", "cursor-stability",
		},
		{"own append missed", "0 does txn [[:append :x 1] [:r :x []]]", "internal", "read-committed"},
		{"read of own future", "0 does txn [[:r :x [1]] [:append :x 1]]", "future-read", "read-committed"},
		{
			"retry applied twice", "0 does txn [[:append :x 1]]; 0 does txn [[:r :x [1 1]]]",
			"duplicate-elements", "read-uncommitted",
		},
		{
			"half a transaction", together("[[:append :x 1] [:append :x 2]]", "[[:r :x [2]]]"),
			"reordered-appends", "read-committed",
		},
		{
			"diverging lists", together("[[:append :x 1]]", "[[:append :x 2]]", "[[:r :x [1]]]", "[[:r :x [2]]]"),
			"incompatible-order", "read-committed",
		},
		{
			"stale in a session", "0 does txn [[:append :x 1]]; 0 does txn [[:r :x []]]",
			"G-single-process", "read-your-writes",
		},
		{
			"stale register", "0 does txn [[:w :x 1]]; 1 does txn [[:w :x 2]]; 2 does txn [[:r :x 1]]",
			"G-single-realtime", "strong-snapshot-isolation",
		},
		{"causal reverse", `2 invoke txn [[:r :x nil] [:r :y nil]]; 0 does txn [[:append :x 1]]
			1 does txn [[:append :y 1]]; 2 ok txn [[:r :x []] [:r :y [1]]]`,
			"G-single-realtime", "strong-snapshot-isolation"},
		{"one stale read, one anomaly", `0 does txn [[:append :x 1] [:r :y []]]; 1 does txn [[:append :y 1]]
			2 does txn [[:r :x []]]`, "G-single-realtime", "strong-snapshot-isolation"},
		{
			"fractured read", together("[[:w :x 1] [:w :y 1]]", "[[:w :x 2] [:w :y 2]]", "[[:r :x 1] [:r :y 2]]"),
			"no-version-order", "read-atomic",
		},
		{"timed-out append lands late", `0 invoke txn [[:append :x 1]]; 0 info txn :timed-out
			0 does txn [[:r :x []]]; 0 does txn [[:r :x [1]]]`, "", ""},
		{"failed append is retried", `0 invoke txn [[:append :x 1]]; 0 fail txn nil
			0 does txn [[:append :x 1]]; 0 does txn [[:r :x [1]]]`, "", ""},

		// Reports from users of other checkers.
		{
			"elle 8: value from nowhere", "0 does txn [[:w :x 1]]; 0 does txn [[:r :x 2]]",
			"value-from-nowhere", "read-uncommitted",
		},
		{
			"elle 16: serializable, but not strictly",
			together("[[:r :x nil] [:w :x 1]]", "[[:w :x 2]]") + "2 does txn [[:r :x 1]]",
			"G-single-realtime", "strong-snapshot-isolation",
		},
		{
			"elle 16: completions only",
			"0 ok txn [[:r :x nil] [:w :x 1]]; 1 ok txn [[:w :x 2]]; 2 ok txn [[:r :x 1]]",
			"G-single-realtime", "strong-snapshot-isolation",
		},
		{
			"elle 28: keys start at nil", together("[[:r :x 2] [:w :x 2]]", "[[:r :x 2] [:w :x 3]]"),
			"future-read", "read-committed",
		},
		{"elle 20: the paper's example", `0 does txn [[:append :a 8]]
			0 does txn [[:append :b 4] [:r :a [8]] [:r :b [4]]]
			0 does txn [[:r :a []] [:append :b 3]]`, "G-single", "read-your-writes monotonic-reads consistent-view"},
		{
			"elle-cli 30: write skew", together("[[:append :a 1] [:r :b []]]", "[[:r :a []] [:append :b 0]]"),
			"G2-item", "update-serializable",
		},
		{
			"jepsen 489: aborted read",
			`0 invoke txn [[:append :x 1] [:append :x 2]]; 0 fail txn nil; 1 does txn [[:r :x [1]]]`,
			"G1a", "read-committed",
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			check := trial.With(RWRegister, Options{})
			if strings.Contains(test.script, ":append") {
				check = trial.With(ListAppend, Options{})
			}
			if got := check.Finds(t, test.script, test.want).RuledOut; weakestOf(t, got) != test.weakest {
				t.Errorf("ruled out %q and what implies it, want %q", weakestOf(t, got), test.weakest)
			}
		})
	}
}

func TestAmounts(t *testing.T) {
	script := together("[[:r :x []] [:append :x 1]]", "[[:r :x []] [:append :x 2]]") +
		"0 does txn [[:r :x [2]]]; 0 does txn [[:append :x 3]]"
	result := trial.With(ListAppend, Options{}).Run(t, trial.Script(t, script))
	if result.Amounts["lost"] != 1 || result.Amounts["lost_updates"] != 1 {
		t.Errorf("got %v, want one lost append and one lost update", result.Amounts)
	}
}

func TestInputThatDoesNotFit(t *testing.T) {
	check := trial.With(ListAppend, Options{})
	check.Refuses(t, "0 does read 3", 1, "not a transaction")
	check.Refuses(t, "0 does txn [[:w :x 1]]", 1, "neither [:r key value] nor [:append key value]")
	check.Refuses(t, "0 does txn [[:r :x 1]]", 2, "not a list")
	check.Refuses(t, "0 does txn [[:append :x nil]]", 1, "writes nil")
	check.Refuses(t, "0 does txn [[:append :x 1]]; 0 does txn [[:append :x 1]]", 3, "only once")
	// A run of Maelstrom once passed although its replies had turned reads into appends.
	check.Refuses(t, "0 invoke txn [[:r :x nil]]; 0 ok txn [[:append :x 1]]", 2, "completes as a different one")
	check.Refuses(t, "0 invoke txn [[:r :x nil]]; 0 ok txn []", 2, "completes as a different one")
	_, err := ListAppend(t.Context(), nil, Options{Levels: []Level{"linear"}})
	if err == nil || !strings.Contains(err.Error(), "read-committed") {
		t.Errorf("got %v, want an error that lists the levels", err)
	}
}

func TestPublicHistories(t *testing.T) {
	for _, test := range []struct {
		file  string
		data  datatype
		level Level
		want  string
	}{
		{"elle-cli/paper-example.edn", lists, StrictSerializable, "G-single"},
		{"elle-cli/paper-example.json", lists, StrictSerializable, "G-single"},
		{"elle-cli/list-append-gh-30.edn", lists, Serializable, "G2-item"},
		{"elle-cli/list-append-gh-30.edn", lists, SnapshotIsolation, ""},
		{"elle-cli/rw-register.edn", registers, StrictSerializable, "value-from-nowhere"},
		{"elle-cli/rw-register.json", registers, StrictSerializable, "value-from-nowhere"},
		{"elle/si-without-g-single.edn", lists, SnapshotIsolation, ""},
		{"elle/si-without-g-single.edn", lists, Serializable, "G2-item"},
		{"elle/huge-scc.edn", lists, StrictSerializable, "G-single"},
	} {
		analysis, err := analyzers[test.data](t.Context(), trial.Public(t, test.file))
		if err != nil {
			t.Fatal(err)
		}
		result := analysis.Result(test.level)
		got := trial.Types(t, result)
		if !strings.Contains(got, test.want) || (result.Verdict == checker.Valid) != (test.want == "") {
			t.Errorf("%s at %s: got %s with %q, want %q", test.file, test.level, result.Verdict, got, test.want)
		}
		for _, a := range result.Anomalies {
			if len(a.Ops) >= 10 {
				t.Errorf("%s: %s takes %d operations to show", test.file, a.Type, len(a.Ops))
			}
		}
	}
}
