package txn

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// shuffle describes a history of registers whose order says little about the order of its execution.
type shuffle struct {
	txns, keys int
	// Each transaction stands up to spread places from where it committed.
	spread int
	// lag is the number of commits that a snapshot may be behind. With none, the history is serializable.
	lag int
}

// history returns transactions of one to four steps, ten of which are concurrent at a time.
func (s shuffle) history(seed uint64) history.History {
	type placed struct {
		at    int
		steps history.Value
	}
	rng := rand.New(rand.NewPCG(seed, 0))
	written := make([][]int, s.keys) // a value is the number of the commit that wrote it
	var txns []placed
	for len(txns) < s.txns {
		now := len(txns)
		start := now - rng.IntN(s.lag+1)
		var steps []history.Value
		for _, k := range rng.Perm(s.keys)[:1+rng.IntN(4)] {
			visible, _ := slices.BinarySearch(written[k], start)
			f, value := "r", history.Value{}
			switch {
			case rng.IntN(2) == 0 && visible == len(written[k]):
				f, value, written[k] = "w", history.Int(int64(now)), append(written[k], now)
			case visible > 0:
				value = history.Int(int64(written[k][visible-1]))
			}
			steps = append(steps, history.List(history.Keyword(f), history.Int(int64(k)), value))
		}
		txns = append(txns, placed{now + rng.IntN(s.spread+1), history.List(steps...)})
	}
	slices.SortStableFunc(txns, func(a, b placed) int { return cmp.Compare(a.at, b.at) })
	var h history.History
	for group := range slices.Chunk(txns, 10) {
		for _, kind := range []history.Type{history.Invoke, history.OK} {
			for _, p := range rng.Perm(len(group)) {
				h = append(h, history.Op{Process: history.Int(int64(p)), Type: kind, F: "txn", Value: group[p].steps})
			}
		}
	}
	return h
}

func at(levels ...Level) trial.Checker { return trial.With(RWRegister, Options{Levels: levels}) }

func TestShuffledHistoriesAreProvedValid(t *testing.T) {
	for i, s := range []shuffle{{1500, 100, 300, 0}, {1500, 8, 300, 0}, {500, 40, 5000, 0}, {1500, 50, 100, 10}} {
		level := Serializable
		if s.lag > 0 {
			level = SnapshotIsolation
		}
		if result := at(level).Run(t, s.history(uint64(i))); result.Verdict != checker.Valid {
			t.Errorf("%+v at %s: got %+v", s, level, result)
		}
	}
}

// None of these faults shows in the certain dependencies. Each is tied to the rest of the history by
// a write to one of its keys, so that it is no component of its own.
func TestFaultIsFoundWhateverSurroundsIt(t *testing.T) {
	const tie = "[:w 0 -1] "
	for _, test := range []struct {
		name  string
		level Level
		txns  []string
	}{
		{"fractured read", SnapshotIsolation, []string{
			"[" + tie + "[:w :x 1] [:w :y 1]]", "[[:w :x 2] [:w :y 2]]", "[[:r :x 1] [:r :y 2]]",
		}},
		{"long fork", SnapshotIsolation, []string{
			"[" + tie + "[:w :x 1] [:w :y 1] [:w :z 1]]", "[[:r :z 1] [:w :x 2]]", "[[:r :z 1] [:w :y 2]]",
			"[[:r :x 1] [:r :y 2]]", "[[:r :x 2] [:r :y 1]]",
		}},
		{"write skew", Serializable, []string{
			"[" + tie + "[:w :x 1] [:w :y 1]]", "[[:r :x 1] [:w :y 2]]", "[[:r :y 1] [:w :x 2]]",
		}},
	} {
		h := slices.Insert(shuffle{1500, 100, 300, 0}.history(1), 2000, trial.Script(t, together(test.txns...))...)
		result := at(test.level).Run(t, h)
		if trial.Types(t, result) != "no-version-order" || len(result.Anomalies[0].Ops) != len(test.txns) {
			t.Errorf("%s: got %+v", test.name, result)
		}
	}
}

func TestGivingUpIsUnknown(t *testing.T) {
	q := question{levels: serializable.only()}
	s := newSettings(registers, Options{}, q)
	s.budget = 100_000
	analysis, err := analyze(t.Context(), shuffle{1500, 100, 300, 0}.history(1), s)
	if err != nil {
		t.Fatal(err)
	}
	result := analysis.answer(q)
	explained := strings.Contains(result.Reason, "gave up on serializable")
	if result.Verdict != checker.Unknown || result.NothingObserved || !explained {
		t.Errorf("got %+v", result)
	}
	if got := analysis.Result(ReadCommitted).Verdict; got != checker.Valid {
		t.Errorf("got %s at read-committed, which needs no search", got)
	}
}

func BenchmarkShuffled(b *testing.B) {
	for _, s := range []shuffle{{10_000, 100, 300, 0}, {10_000, 100, 300, 20}, {100_000, 100, 0, 0}} {
		for _, level := range []Level{Serializable, SnapshotIsolation} {
			if s.lag == 0 || level == SnapshotIsolation {
				b.Run(fmt.Sprintf("%d/spread=%d/lag=%d/%s", s.txns, s.spread, s.lag, level), func(b *testing.B) {
					benchmark(b, at(level), s.history(1), checker.Valid)
				})
			}
		}
	}
}
