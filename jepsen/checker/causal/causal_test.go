package causal

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/ordo-kv/ordo/jepsen/checker/internal/trial"
	"github.com/ordo-kv/ordo/jepsen/history"
)

// sessions turns "wx1 | rx1" into a script.
func sessions(notation string) string {
	var script strings.Builder
	for p, session := range strings.Split(notation, "|") {
		for _, op := range strings.Fields(session) {
			f := map[byte]string{'r': "read", 'w': "write"}[op[0]]
			fmt.Fprintf(&script, "%d does %s [:%c %s]\n", p, f, op[1], op[2:])
		}
	}
	return script.String()
}

func TestPatterns(t *testing.T) {
	const causal = "causal causal-convergence"
	const all = "read-your-writes monotonic-reads monotonic-writes writes-follow-reads " + causal
	for _, test := range []struct{ history, want, ruledOut string }{
		// Figure 2 of "On Verifying Causal Consistency".
		{"wx1 rx2 | wx2 rx1", "CyclicCF", "causal-convergence"},
		{"wz1 wx1 wy1 | wx2 rz0 ry1 rx2", "", ""},
		{"wx1 | wx2 rx1 rx2", "CyclicCF", "causal-convergence"},
		{"wx1 ry0 wy1 rx1 | wx2 ry0 wy2 rx2", "", ""},
		{"wx1 wy1 | ry1 wx2 | rx2 rx1", "WriteCORead monotonic-reads", "monotonic-reads " + causal},

		{"rx1", "ThinAirRead", all},
		{"rx1 wy1 | ry1 wx1", "CyclicCO", all},
		{"wx1 rx0", "WriteCOInitRead read-your-writes", "read-your-writes " + causal},
		{"wx1 wy1 | ry1 rx0", "WriteCOInitRead monotonic-writes", "monotonic-writes " + causal},
		{"wx1 | rx1 wy1 | ry1 rx0", "WriteCOInitRead writes-follow-reads", "writes-follow-reads " + causal},
		{"wx1 wy1 | ry1 wz1 | rz1 rx0", "WriteCOInitRead", causal},
		{"wx1 | wx2 | rx1 rx2 rx1", "CyclicCF monotonic-reads", "monotonic-reads causal-convergence"},
	} {
		check := trial.With(Check, Options{Guarantees: Guarantees(), Initial: history.Int(0)})
		result := check.Finds(t, sessions(test.history), test.want)
		if got := strings.Join(result.RuledOut, " "); got != test.ruledOut {
			t.Errorf("%s: ruled out %q, want %q", test.history, got, test.ruledOut)
		}
	}
}

func TestTimedOutWriteMayLandAfterItsSession(t *testing.T) {
	trial.With(Check, Options{Guarantees: Guarantees()}).Finds(t,
		"0 invoke write [:x 1]; 0 info write :timed-out; 0 does read [:x nil]; "+
			"0 does write [:x 2]; 0 does read [:x 1]", "")
}

func TestInputThatDoesNotFit(t *testing.T) {
	check := trial.With(Check, Options{})
	check.Refuses(t, "0 does write 1", 1, "not [key value]")
	check.Refuses(t, "0 does cas [:x [1 2]]", 1, "neither a read nor a write")
	check.Refuses(t, "0 does write [:x nil]", 1, "initial value")
	check.Refuses(t, "0 does write [:x 1]; 1 does write [:x 1]", 3, "only once")
	check.Refuses(t, "0 invoke read [:x nil]; 0 ok read [:y nil]", 2, "completes as one of key :y")
}

func BenchmarkCheck(b *testing.B) {
	for _, lag := range []int{1, 20} {
		b.Run(fmt.Sprintf("lag=%d", lag), func(b *testing.B) {
			rng := rand.New(rand.NewPCG(1, 2))
			written, next := make([][]history.Value, 10), int64(0)
			h := trial.Random(rng, 20, 100_000, func(int) trial.Call {
				k := rng.IntN(len(written))
				if next++; rng.IntN(2) == 0 {
					pair := history.List(history.Int(int64(k)), history.Int(next))
					return trial.Call{F: "write", Value: pair, Finish: func(outcome history.Type) history.Value {
						if outcome == history.OK {
							written[k] = append(written[k], pair)
						}
						return pair
					}}
				}
				return trial.Call{F: "read", Finish: func(history.Type) history.Value {
					if i := len(written[k]) - 1 - rng.IntN(lag); i >= 0 {
						return written[k][i]
					}
					return history.List(history.Int(int64(k)), history.Value{})
				}}
			})
			for b.Loop() {
				if result := trial.With(Check, Options{}).Run(b, h); (len(result.RuledOut) == 0) != (lag == 1) {
					b.Fatalf("ruled out %v", result.RuledOut)
				}
			}
		})
	}
}
