package txn

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

func checkerFor(script string, opts Options) trial.Checker {
	if strings.Contains(script, ":append") {
		return trial.With(ListAppend, opts)
	}
	return trial.With(RWRegister, opts)
}

func TestSynonyms(t *testing.T) {
	for name, want := range map[string]Level{
		"strong-serializable": StrictSerializable, "PL-2+": "consistent-view", "PL-2": ReadCommitted, "ROLA": "ROLA",
	} {
		if got, err := ParseLevel(name); got != want || err != nil {
			t.Errorf("%s: got %q, %v, want %s", name, got, err, want)
		}
	}
	if _, err := ParseLevel(""); err == nil {
		t.Error("the empty name is a level")
	}
}

func TestInitialValue(t *testing.T) {
	const script = "0 does txn [[:r :x 0] [:w :x 1]]; 1 invoke txn [[:r :x]]; 1 ok txn [[:r :x 1]];"
	check := trial.With(RWRegister, Options{Initial: history.Int(0)})
	check.Finds(t, script, "")
	check.Finds(t, script+"2 does txn [[:r :x 0]]", "G-single-realtime")
	check.Finds(t, script+"2 does txn [[:r :y]]", "value-from-nowhere")
	check.Refuses(t, "0 does txn [[:w :x 0]]", 1, "initial value")
	check.Refuses(t, "0 does txn [[:w :x]]", 1, "neither")
	at(Serializable).Finds(t, script, "value-from-nowhere")
	if _, err := ListAppend(t.Context(), nil, Options{Initial: history.Int(0)}); err == nil {
		t.Error("a list took an initial value")
	}
}

func TestNothingObserved(t *testing.T) {
	for _, script := range []string{
		"0 does txn [[:append :x 1]]; 0 does txn [[:append :x 2]]",
		"0 does txn [[:r :x []]]; 0 does txn [[:r :y []] [:append :x 1]]",
		"0 does txn [[:r :x nil] [:w :x 1]]",
		"0 invoke txn [[:w :x 1]]; 0 fail txn nil; 0 does txn [[:r :x nil]]",
		"0 does txn [[:w :x 1]]; 0 invoke txn [[:r :x nil]]; 0 info txn :timed-out",
	} {
		result := checkerFor(script, Options{}).Run(t, trial.Script(t, script))
		if result.Verdict != checker.Unknown || !result.NothingObserved {
			t.Errorf("%s: got %+v", script, result)
		}
	}
}

func TestMaelstrom(t *testing.T) {
	const buffered = "0 does txn [[:w :x 1]]; 0 does txn [[:w :x 2] [:r :x 1]]"
	crossed := together("[[:r :x 2] [:w :x 1] [:w :y 1]]", "[[:r :y 1] [:w :y 2] [:w :x 2]]")
	for _, test := range []struct {
		script           string
		level            Level
		plain, maelstrom string
	}{
		{buffered, ReadCommitted, "internal", ""},
		{buffered, "read-atomic", "internal", "internal"},
		{buffered, "cursor-stability", "internal", "internal"},
		{crossed, ReadUncommitted, "", "G0"},
		{"0 does txn [[:append :x 1] [:r :x []]]", ReadCommitted, "internal", "internal"},
	} {
		checkerFor(test.script, Options{Levels: []Level{test.level}}).Finds(t, test.script, test.plain)
		opts := Options{Levels: []Level{test.level}, Maelstrom: true}
		checkerFor(test.script, opts).Finds(t, test.script, test.maelstrom)
	}
}

func TestAnomaliesByName(t *testing.T) {
	var (
		dirtyWrite = together("[[:append :x 1] [:append :y 1]]", "[[:append :x 2] [:append :y 2]]",
			"[[:r :x [1 2]] [:r :y [2 1]]]")
		circular  = together("[[:w :x 1] [:r :y 1]]", "[[:w :y 1] [:r :x 1]]")
		writeSkew = together("[[:append :x 1] [:r :y []]]", "[[:append :y 1] [:r :x []]]")
		fractured = together("[[:w :x 1] [:w :y 1]]", "[[:w :x 2] [:w :y 2]]", "[[:r :x 1] [:r :y 2]]")
	)
	const (
		aborted = "0 invoke txn [[:append :x 1]]; 0 fail txn nil; " +
			"1 does txn [[:append :x 2]]; 2 does txn [[:r :x [1 2]]]"
		stale = "0 does txn [[:append :x 1]]; 1 does txn [[:r :x []]]"
	)
	for _, test := range []struct{ script, anomaly, want string }{
		{dirtyWrite, "G0", "G0"}, {dirtyWrite, "G1", "G0"}, {dirtyWrite, "G2", ""},
		{circular, "G0", ""}, {circular, "G1c-realtime", "G1c"}, {circular, "G2", ""},
		{writeSkew, "G1", ""}, {writeSkew, "G-single", ""}, {writeSkew, "G2", "G2-item"},
		{fractured, "G1", ""}, {fractured, "G-single", "no-version-order"}, {fractured, "lost-update", ""},
		{aborted, "dirty-update", "dirty-update"}, {aborted, "G1", "G1a dirty-update"}, {aborted, "G1b", ""},
		{"0 does txn [[:r :x 1] [:r :x 2]]", "internal", "internal"},
		{"0 does txn [[:r :x [1]] [:r :x [2]]]; 0 does txn [[:append :x 1]]", "internal", "internal"},
		{stale, "G2", ""}, {stale, "G-single-process", ""}, {stale, "G2-realtime", "G-single-realtime"},
	} {
		checkerFor(test.script, Options{Anomalies: []string{test.anomaly}}).Finds(t, test.script, test.want)
	}
	both := Options{Levels: []Level{ReadCommitted}, Anomalies: []string{"G2-item"}}
	checkerFor(writeSkew, both).Finds(t, writeSkew, "G2-item")
	checkerFor(circular, both).Finds(t, circular, "G1c")
	if err := ParseAnomaly("G3"); err == nil || !strings.Contains(err.Error(), "G-single") {
		t.Errorf("got %v, want an error that lists the anomalies", err)
	}
}

// Each of these levels is read-committed without one more family of cycles.
func TestAnomaliesAgreeWithBruteForce(t *testing.T) {
	for name, l := range map[string]level{
		"G-single": consistentView, "G-nonadjacent-process": sessionSnapshot,
		"G2": serializable, "G-cursor": cursorStability,
	} {
		for _, data := range []datatype{lists, registers} {
			opts := Options{Levels: []Level{ReadCommitted}, Anomalies: []string{name}}
			if orderingOf(l) == processOrder {
				opts.Anomalies = append(opts.Anomalies, "G1c-process")
			}
			failures := 0
			for seed := range uint64(600) {
				h := faultyHistory(rand.New(rand.NewPCG(seed, 0)), data)
				ops, _ := trial.Operations(t, h)
				result, err := check(t.Context(), h, opts, data)
				allowed := twinAllows(data, l, ops)
				if err != nil || !result.NothingObserved && result.Verdict != trial.Verdict(allowed) {
					t.Fatalf("%s, %s, seed %d: got %+v, %v\n%s", name, data, seed, result, err, trial.Show(h))
				}
				if !allowed && !slices.Contains(result.RuledOut, string(ReadCommitted)) {
					failures++
				}
			}
			if failures == 0 {
				t.Errorf("%s, %s: no history was read-committed and had the anomaly", name, data)
			}
		}
	}
}
