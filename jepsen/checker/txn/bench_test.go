package txn

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// simulation runs transactions of one to four steps, by 20 clients, on 10 keys at a time that are
// each retired after 32 writes. One in a hundred times out.
type simulation struct {
	data datatype
	// snapshots makes the store snapshot-isolated, and not strictly serializable.
	snapshots bool

	rng     *rand.Rand
	live    [10]int64
	issued  []int64           // by key
	written [][]history.Value // by key
}

type client struct {
	steps []history.Value
	// lengths is the snapshot: how many writes each step's key had when the transaction began.
	lengths []int
	// outcome is Invoke until the transaction has run.
	outcome history.Type
}

func simulate(data datatype, snapshots bool, txns int) history.History {
	s := simulation{data: data, snapshots: snapshots, rng: rand.New(rand.NewPCG(1, 2))}
	for i := range s.live {
		s.live[i] = s.newKey()
	}
	h := make(history.History, 0, 2*txns)
	var clients [20]*client
	for len(h) < cap(h) {
		p := s.rng.IntN(len(clients))
		op := history.Op{Index: len(h), Time: int64(len(h)), Process: history.Int(int64(p)), F: "txn"}
		switch c := clients[p]; {
		case c == nil && txns > 0:
			txns--
			clients[p] = s.begin()
			op.Value = history.List(clients[p].steps...)
			h = append(h, op)
		case c == nil:
		case c.outcome == history.Invoke:
			s.run(c)
		default:
			op.Type, op.Value = c.outcome, history.List(c.steps...)
			h, clients[p] = append(h, op), nil
		}
	}
	return h
}

func (s *simulation) newKey() int64 {
	s.issued, s.written = append(s.issued, 0), append(s.written, nil)
	return int64(len(s.issued) - 1)
}

func (s *simulation) begin() *client {
	var c client
	for range 1 + s.rng.IntN(4) {
		slot := s.rng.IntN(len(s.live))
		key := s.live[slot]
		step := history.List(history.Keyword("r"), history.Int(key), history.Value{})
		if s.rng.IntN(2) == 0 {
			s.issued[key]++
			step = history.List(history.Keyword(string(s.data)), history.Int(key), history.Int(s.issued[key]))
			if s.issued[key] == 32 {
				s.live[slot] = s.newKey()
			}
		}
		c.steps, c.lengths = append(c.steps, step), append(c.lengths, len(s.written[key]))
	}
	return &c
}

func (s *simulation) run(c *client) {
	view := store{}
	for i, step := range c.steps {
		key := keyOf(step)
		if view[key] = s.written[key]; s.snapshots {
			view[key] = view[key][:c.lengths[i]]
		}
		if isWrite(step) && len(view[key]) != len(s.written[key]) {
			c.outcome = history.Fail
			return
		}
	}
	for i, step := range c.steps {
		if key := keyOf(step); isWrite(step) {
			s.written[key] = append(s.written[key], step.At(2))
			view[key] = s.written[key]
		} else {
			c.steps[i] = history.List(step.At(0), step.At(1), view.read(s.data, key))
		}
	}
	if c.outcome = history.OK; s.rng.IntN(100) == 0 {
		c.outcome = history.Info
	}
}

func TestLargeHistoriesRaiseNoFalseAlarm(t *testing.T) {
	for data, analyze := range analyzers {
		for _, snapshots := range []bool{false, true} {
			analysis, err := analyze(t.Context(), simulate(data, snapshots, 3000))
			if err != nil {
				t.Fatal(err)
			}
			var want []string
			if snapshots {
				want = stronger[updateSerializable].names()
			}
			result := analysis.Result(StrongSnapshotIsolation)
			if result.Verdict != checker.Valid || !slices.Equal(result.RuledOut, want) {
				t.Errorf("%s, snapshots %t: got %+v, want only %v ruled out", data, snapshots, result, want)
			}
		}
	}
}

func benchmark(b *testing.B, check trial.Checker, h history.History, want checker.Verdict) {
	b.ReportAllocs()
	for b.Loop() {
		if result := check.Run(b, h); result.Verdict != want {
			b.Fatalf("got %s, want %s", result.Verdict, want)
		}
	}
	b.ReportMetric(float64(b.N*len(h)/2)/b.Elapsed().Seconds(), "txn/s")
}

func benchmarkSizes(b *testing.B, check trial.Checker, data datatype, sizes ...int) {
	for _, want := range []checker.Verdict{checker.Valid, checker.Invalid} {
		for _, txns := range sizes {
			b.Run(fmt.Sprintf("%s/%d", want, txns), func(b *testing.B) {
				benchmark(b, check, simulate(data, want == checker.Invalid, txns), want)
			})
		}
	}
}

func BenchmarkListAppend(b *testing.B) {
	benchmarkSizes(b, trial.With(ListAppend, Options{}), lists, 100_000, 1_000_000)
}

// BenchmarkListAppendFile includes reading the history, as JSON lines.
func BenchmarkListAppendFile(b *testing.B) {
	for _, want := range []checker.Verdict{checker.Valid, checker.Invalid} {
		for _, txns := range []int{100_000, 1_000_000} {
			name := fmt.Sprintf("list-append-%d-%s", txns, want)
			b.Run(name, func(b *testing.B) {
				path := trial.Save(b, name, simulate(lists, want == checker.Invalid, txns))
				trial.With(ListAppend, Options{}).BenchmarkFile(b, path, want)
				b.ReportMetric(float64(b.N*txns)/b.Elapsed().Seconds(), "txn/s")
			})
		}
	}
}

func BenchmarkRWRegister(b *testing.B) {
	benchmarkSizes(b, trial.With(RWRegister, Options{}), registers, 10_000, 100_000)
}

func BenchmarkHugeComponent(b *testing.B) {
	benchmark(b, trial.With(ListAppend, Options{}), trial.Public(b, "elle/huge-scc.edn"), checker.Invalid)
}
