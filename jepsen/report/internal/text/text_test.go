package text

import (
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/ordo-kv/ordo/jepsen/checker"
	"github.com/ordo-kv/ordo/jepsen/results"
)

// comparison has every backend fail, unpromised, with some stale reads.
func comparison(stale float64, nemeses ...string) (runs []results.Run) {
	for _, nemesis := range nemeses {
		for _, backend := range []string{"raft", "hlc", "truetime", "lww", "dvv", "revtree", "causal"} {
			failed := checker.Result{Verdict: checker.Invalid, Amounts: map[string]float64{"stale_reads": stale}}
			runs = append(runs, results.Run{
				Backend: backend, Workload: "register", Nemesis: nemesis, Promise: results.Held,
				PromiseText: strings.Repeat("a long promise ", 12),
				Nodes:       []string{"n1", "n2"}, Findings: []results.Finding{{Check: "linearizable", Result: failed}},
				Amounts: results.Amounts{
					Served: 0.75, ServedByNode: map[string]float64{"n1": 0.5},
					FaultP50MS: new(1000.0), FaultP99MS: new(5000.0),
				},
				Timeline: results.Timeline{Faults: []results.Fault{{Nodes: []string{"n1"}, Description: "n1 is hurt"}}},
			})
		}
	}
	return runs
}

// printed returns the output with each run of spaces as one, having checked that it fits a terminal
// and cannot steer one.
func printed(t *testing.T, write func(io.Writer, []results.Run) error, runs []results.Run, wanted ...string) string {
	t.Helper()
	var out, squeezed strings.Builder
	if err := write(&out, runs); err != nil {
		t.Fatal(err)
	}
	for line := range strings.SplitSeq(out.String(), "\n") {
		if utf8.RuneCountInString(line) > width || strings.ContainsAny(line, "\x1b\r\a") {
			t.Errorf("unfit for a terminal: %q", line)
		}
		squeezed.WriteString(strings.Join(strings.Fields(line), " ") + "\n")
	}
	for _, part := range wanted {
		if !strings.Contains(squeezed.String(), part) {
			t.Errorf("%q is missing from:\n%s", part, &out)
		}
	}
	return squeezed.String()
}

func TestSevenBackendsFitOneBlock(t *testing.T) {
	const header = "raft hlc truetime lww dvv revtree causal\n"
	printed(t, Matrix, comparison(3, "kill"), "Is each key linearizable? (register)\n"+header+"kill no: 3 stale",
		"kill 75%/50%", "kill 1000 1000", "kill one node is hurt", "raft held a long promise")
	printed(t, Matrix, comparison(3, "skew,delay-inbound"), "What goes wrong\n"+header+"A stale read seen 3× seen 3×")
	printed(t, Matrix, comparison(12_345, "kill", "partition,kill,skew"), header+"kill 12k stale",
		"partition+kill+skew"+strings.Repeat(" 12k stale", 7))
}

func TestTheWidestFirstScreenFitsOneBlock(t *testing.T) {
	runs := comparison(3, "skew,delay-inbound")
	for i := range runs {
		always := checker.Result{Verdict: checker.Invalid, Amounts: map[string]float64{"violations": 9, "chances": 9}}
		runs[i].Findings = []results.Finding{{Check: "one-winner", Emulated: true, Result: always}}
	}
	printed(t, Matrix, runs, "What goes wrong\nraft hlc truetime lww dvv revtree causal\n", "seen† 100%")
}

func TestWhatCannotFitGoesInASecondBlock(t *testing.T) {
	printed(t, Matrix, comparison(3, strings.Repeat("x", 40)), "raft hlc truetime lww dvv revtree\n", "\ncausal\n")
}

func TestTroublesAreSpeltOut(t *testing.T) {
	runs := comparison(3, "kill")
	runs[0].Promise, runs[0].Findings[0].Promised, runs[0].Reason = results.Broken, true, "a read\x1b[2J\r went back"
	runs[0].Command = "ordo test" + strings.Repeat(" --flag value", 12)
	runs[1].Promise, runs[1].CouldNotRun, runs[1].Reason = results.Unknown, true, "no port"
	runs[2].NotApplicable = true
	printed(t, Matrix, runs, "kill BROKEN not run n/a no: 3 stale",
		"BROKEN: raft under kill (register)\na read", "value \\\n--flag",
		"unknown: hlc under kill (register)\nno port")
	printed(t, Test, runs[:1], "linearizable false: BROKEN PROMISE", "Promise: BROKEN", "Repeat: ordo test")
}

func TestALongRunShowsItsResources(t *testing.T) {
	runs := comparison(3, "kill")[:1]
	runs[0].DurationMS = 80_000
	for i := range int64(9) {
		runs[0].Samples = append(runs[0].Samples, results.Sample{
			AtMS: float64(10_000 * i), MemoryBytes: i << 20, LogBytes: 2 * i << 10,
		})
	}
	printed(t, Test, runs, "memory, MiB 1, 3, 5, 8", "Raft log, KiB 2, 6, 10, 16")
}

func TestSweepNamesTheFirstStepThatFailed(t *testing.T) {
	runs := comparison(3, "offset=2s", "offset=5ms")
	for i := range runs {
		runs[i].SkewMS = new([]float64{2000, 5}[i/7])
	}
	runs[3].Amounts.Lost, runs[10].Amounts.Lost, runs[4].Amounts.Lost = new(9), new(1), new(2)
	printed(t, Matrix, runs, "lww loses writes at 5ms", "dvv loses writes at 2s", "raft nothing seen up to 2s")
}
