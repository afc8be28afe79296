package trace_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ordo-kv/ordo/clock"
	"github.com/ordo-kv/ordo/clock/internal/execution"
	"github.com/ordo-kv/ordo/clock/trace"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func logOf(text string) trace.Log { return trace.Log{Reader: strings.NewReader(text)} }

func read(files ...string) (*trace.Trace, error) {
	var logs []trace.Log
	for _, text := range files {
		logs = append(logs, logOf(text))
	}
	return trace.Read(context.Background(), logs...)
}

// noted reports whether one of the trace's notes holds text.
func noted(tr *trace.Trace, text string) bool {
	return strings.Contains(strings.Join(tr.Notes(), "\n"), text)
}

func written(write func(io.Writer) error) string {
	var b strings.Builder
	err := write(&b)
	return must(b.String(), err)
}

func Example() {
	t, err := trace.Read(context.Background(), trace.Log{Reader: strings.NewReader(`
		{"process":"B","event":"e2","recv":"m1"}
		{"process":"A","event":"e1","send":"m1"}
		{"process":"A","event":"e3"}`)})
	if err != nil {
		log.Fatal(err)
	}
	for e := range t.Events() {
		fmt.Println(e.Event, e.Lamport, e.Vector)
	}
	fmt.Println(t.Relate("e2", "e3"))
	// Output:
	// e1 1 A:1
	// e3 2 A:2
	// e2 2 A:1,B:1
	// concurrent <nil>
}

// recordsOf logs an execution, with random times on most events.
func recordsOf(x execution.Execution, seed int) []trace.Record {
	random := rand.New(rand.NewPCG(uint64(seed), 0))
	records := make([]trace.Record, len(x.Events))
	for i, e := range x.Events {
		records[i] = trace.Record{Process: fmt.Sprint("p", e.Process), Event: strconv.Itoa(i)}
		if e.From != execution.Local {
			records[i].Recv = fmt.Sprint("m", e.From)
			records[e.From].Send = records[i].Recv
		}
		if seed%2 == 0 && random.IntN(5) > 0 {
			records[i].Time = time.UnixMilli(int64(1000 + i + random.IntN(30)))
		}
	}
	return records
}

func TestAgainstReachability(t *testing.T) {
	for seed, x := range execution.Many() {
		records := recordsOf(x, seed)
		interleaved := must(trace.New(t.Context(), slices.Values(records)))
		slices.SortStableFunc(records, func(a, b trace.Record) int { return strings.Compare(b.Process, a.Process) })
		tr := must(trace.New(t.Context(), slices.Values(records)))
		if written(tr.WriteJSON) != written(interleaved.WriteJSON) {
			t.Fatalf("seed %d: the result depends on how the processes are interleaved", seed)
		}
		events := slices.Collect(tr.Events())
		var concurrent int64
		for j, b := range events {
			for _, a := range events[:j] {
				truth := x.Order(must(strconv.Atoi(a.Event)), must(strconv.Atoi(b.Event)))
				related := must(tr.Relate(a.Event, b.Event))
				if truth == clock.After || related != truth || a.Vector.Compare(b.Vector) != truth {
					t.Fatalf("seed %d: %+v is %v %+v", seed, a, truth, b)
				}
				if truth == clock.Concurrent {
					concurrent++
				} else if a.Lamport >= b.Lamport || seed%2 == 0 && !a.HLC.Less(b.HLC) {
					t.Fatalf("seed %d: %+v is not stamped below %+v", seed, a, b)
				}
			}
		}
		s := must(tr.Summarize(t.Context()))
		if s.Concurrent != concurrent || int64(s.Costs.Concurrent) != concurrent || len(events) != len(records) {
			t.Fatalf("seed %d: %d concurrent pairs, but:\n%v", seed, concurrent, s)
		}
		for _, c := range s.Costs.Clocks {
			exact := c.Clock == "vector" || c.Clock == "itc" || c.Clock == "pruned-10" && x.Processes <= 10
			sound := exact || slices.Contains([]string{"lamport", "hlc", "bloom-32"}, c.Clock)
			if exact && c.FalseOrder > 0 || sound && c.Missed+c.Reversed > 0 ||
				c.Clock == "lamport" && int64(c.FalseOrder) != concurrent {
				t.Errorf("seed %d: %+v", seed, c)
			}
		}
	}
}

func TestLeastSkew(t *testing.T) {
	for _, c := range []struct {
		name, rows string
		early      int
		skew       time.Duration
		fixed      bool
	}{
		{"none", "A,a,m,,10\nB,b,,m,10", 0, 0, true},
		{"one message", "A,a,m,,10\nB,b,,m,7", 1, 3 * time.Second, true},
		{"adds up along a chain", "B,b1,n,,5\nC,c,,n,3\nA,a,m,,20\nB,b2,,m,17", 2, 5 * time.Second, true},
		{"through an event with no time", "A,a,m,,10\nB,b,n,m,\nC,c,,n,6", 0, 4 * time.Second, true},
		{"one process logs whole seconds", "A,a,m,,10.900\nB,b,,m,10", 0, 0, true},
		{"whole seconds, and behind all the same", "A,a,m,,12.900\nB,b,,m,10", 1, 2 * time.Second, true},
		{"a round time with decimals", "A,a,m,,10.900\nB,b,,m,10.000", 1, 900 * time.Millisecond, true},
		{"each behind the other", "A,a,m,,10\nB,b,,m,9\nB,c,n,,20\nA,d,,n,18", 2, 2 * time.Second, false},
	} {
		w := must(must(read("process,event,send,recv,time\n" + c.rows)).Summarize(t.Context())).Wall
		if len(w.Early) != c.early || w.LeastSkew != c.skew || (w.Behind != nil) != c.fixed {
			t.Errorf("%s: %+v", c.name, w)
		}
	}
}

func TestSimulatedSkewIsFoundAgain(t *testing.T) {
	for _, skew := range []time.Duration{0, 50 * time.Millisecond} {
		records := must(trace.Simulation{Processes: 5, Messages: 2000, Skew: skew, Seed: 1}.Records())
		s := must(must(trace.New(t.Context(), records)).Summarize(t.Context()))
		if missed := skew - s.Wall.LeastSkew; missed < 0 || missed > 2*time.Millisecond || s.Wall.Behind == nil ||
			s.Events != 4000 || s.Processes != 5 || s.Lost != 0 || s.Wall.Backsteps != 0 || s.Costs.Judged != 1000 {
			t.Errorf("skew %v:\n%v", skew, s)
		}
	}
}

// The time for each event should not grow with the number of events.
func BenchmarkReadAndSummarize(b *testing.B) {
	for _, events := range []int{250_000, 1_000_000} {
		b.Run(strconv.Itoa(events), func(b *testing.B) {
			var text strings.Builder
			for r := range must(trace.Simulation{Processes: 10, Messages: events / 2}.Records()) {
				fmt.Fprintf(&text, `{"process":%q,"event":%q,"send":%q,"recv":%q,"time":%d}`+"\n",
					r.Process, r.Event, r.Send, r.Recv, r.Time.UnixNano())
			}
			for b.Loop() {
				must(must(read(text.String())).Summarize(b.Context()))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*events), "ns/event")
		})
	}
}
